"""The nogil solver. It knows nothing of Python objects; docs/architecture.md is its map."""
