"""Acceptance rules, which decide whether a proposal is taken."""
