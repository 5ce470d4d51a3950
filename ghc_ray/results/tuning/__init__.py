"""What the runs of a tuning show: how good each candidate is, what the winner gains, and which settings matter."""
