"""The space of process sequences: which processes a design uses, and their parameters."""
