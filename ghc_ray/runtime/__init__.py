"""Carrying out a study, in this process or on Ray. Nothing outside this package knows Ray."""
