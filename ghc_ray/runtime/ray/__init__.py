"""All the code that uses Ray: starting or joining a cluster, jobs, workers and actors."""
