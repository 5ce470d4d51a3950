"""Generalized hill climbing on one problem. `kernel.py` is the method in one screen."""
