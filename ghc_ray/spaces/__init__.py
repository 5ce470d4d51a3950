"""The kinds of solution: orders, bits, grids and sequences, each with its moves."""
