"""All the eigenvalues of a dense matrix or pencil. `solve` lists the attempts."""
