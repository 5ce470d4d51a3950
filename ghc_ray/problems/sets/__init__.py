"""Sets of related problems, and how a solution is carried between their members."""
