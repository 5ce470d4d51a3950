"""Runs whose every call of the cost is counted, remembered, and made by someone else."""
