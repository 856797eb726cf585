"""Algorithms on a matrix as a weighted graph. They know nothing of balancing."""
