"""What Python users call, and the results that they get back."""
