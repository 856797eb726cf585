"""The ways to choose the next coordinate."""
