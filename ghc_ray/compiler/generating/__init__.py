"""Writing machine code that keeps a graph up to date while the solution changes."""
