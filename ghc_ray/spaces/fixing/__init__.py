"""The setting `fixed`: narrowing a space to the solutions that agree with a given one in some things."""
