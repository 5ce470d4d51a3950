"""Handling a user's code: telling when it has changed, sending it to workers, and calling it."""
