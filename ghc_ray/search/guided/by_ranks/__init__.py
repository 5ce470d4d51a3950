"""The advice for lists of values: a model of the ranks so far orders many neighbours."""
