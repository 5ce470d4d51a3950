"""Runs that are conducted from the driver, with each call of their cost as a task of its own."""
