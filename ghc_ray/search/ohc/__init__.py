"""Ordinal hill climbing, which keeps a population and goes by ranks alone."""
