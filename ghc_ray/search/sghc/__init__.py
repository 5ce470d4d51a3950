"""Simultaneous GHC, which moves between the members of a set of related problems."""
