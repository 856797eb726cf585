"""Which coordinate to update next: the variants of the paper."""
