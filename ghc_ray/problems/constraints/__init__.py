"""Constraints: calling a user's functions, and naming the entries that they return."""
