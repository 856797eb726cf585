"""Eigenvalues and matrix exponentials that balance first, and check that it helped.

The functions are called as SciPy's are, and give results in the coordinates of the matrix given.
"""

from osbx.linalg._eig import eig, eigvals
from osbx.linalg._eigs import eigs
from osbx.linalg._expm import expm_multiply

__all__ = ["eig", "eigs", "eigvals", "expm_multiply"]
