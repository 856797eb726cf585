"""Scalings that make every largest modulus 1 without any sweeps."""
