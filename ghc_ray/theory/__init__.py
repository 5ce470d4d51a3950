"""What can be worked out about an algorithm without running it."""
