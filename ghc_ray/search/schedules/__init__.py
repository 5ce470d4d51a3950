"""Schedules, which give the temperature of each outer loop."""
