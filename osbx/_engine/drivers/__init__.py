"""The loops around a sweep: Algorithm 1, a matrix's components, and the threads of a stack."""
