"""Dividing a study's runs into tasks, and performing those."""
