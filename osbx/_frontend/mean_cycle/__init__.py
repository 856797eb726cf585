"""What `min_mean_cycle` does around the engine: reading W, balancing, and refining."""
