"""Balancing a matrix that is elsewhere, and can only be measured."""
