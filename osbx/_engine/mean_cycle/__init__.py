"""The cycle of least mean weight, by Howard's policy iteration."""
