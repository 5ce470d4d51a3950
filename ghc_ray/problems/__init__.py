"""Users' problems, the built-in ones, and their file formats."""
