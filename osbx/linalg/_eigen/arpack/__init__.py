"""A few eigenvalues, by ARPACK. `solve` lists the attempts."""
