"""A caller's matrix: its checks, its transpose, its components, and applying a scaling to it."""
