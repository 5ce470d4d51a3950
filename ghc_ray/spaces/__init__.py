"""Sets of solutions with their moves, and the random streams that drive them."""
