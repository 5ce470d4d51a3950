"""A study as an experiment: combinations of factors, tried on instances, in paired replications."""
