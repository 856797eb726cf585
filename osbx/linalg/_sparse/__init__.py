"""A few eigenvalues, by ARPACK."""
