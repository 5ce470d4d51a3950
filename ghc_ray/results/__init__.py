"""The results folder, and the tables made from it."""
