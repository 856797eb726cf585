"""A module for each kind of file, and what they share. `_cli/reading.py` chooses among them."""
