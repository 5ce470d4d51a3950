"""All that knows Ray: starting or joining one, jobs, workers and actors."""
