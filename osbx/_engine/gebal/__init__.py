"""The rule of LAPACK's xGEBAL, for dense and sparse matrices."""
