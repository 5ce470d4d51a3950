"""The advice for real parameters, noisy constraints and several goals: each output has a model of its values."""
