"""Entry points from Python to the engine, other than `_core`, and what they share."""
