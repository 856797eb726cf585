"""All the eigenvalues of a dense matrix."""
