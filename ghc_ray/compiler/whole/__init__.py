"""Compiling a function as it is, with Numba. It is then called in full for every candidate."""
