"""Eigenvalues: all of a dense matrix, or a few by ARPACK, and the checks that both share."""
