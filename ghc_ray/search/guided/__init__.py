"""The search for small budgets: models of the calls so far order many designs, and the first is simulated."""
