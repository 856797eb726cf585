"""A scaling in progress, its stopping rule, and the table of operations that moves it."""
