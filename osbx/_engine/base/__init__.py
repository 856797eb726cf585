"""Types, memory, threads, random numbers and the SIMD kernels."""
