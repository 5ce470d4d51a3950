"""The search for small budgets: a model of the ranks so far orders many neighbours, and the first is simulated."""
