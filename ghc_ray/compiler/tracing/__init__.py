"""Calling a function once on a symbolic solution, which yields its graph."""
