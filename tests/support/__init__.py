"""What the tests and the benchmarks share: inputs, oracles and tools."""
