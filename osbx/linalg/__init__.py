"""Eigenvalues and matrix exponentials that are right, or say that they may not be.

The functions are called as SciPy's are, and give results in the coordinates of the matrix given.

    _eig, _spectrum   dense eigenvalues. `_dense` runs QR (`_decomposition`) on the scalings and
                      orderings of `_layouts`, and `_selection` keeps the best of each eigenvalue.
    _eigs             a few eigenvalues. `_sparse` checks what `_arpack` finds.
    _expm             e^A B, by the cheapest of SciPy, `_series`, `_squaring` and `_rational`.

They share `_graph` (balancing and block structure), `_residuals` (checks and repairs of vectors),
`_matching` (comparing spectra), `_factor` (LU) and `_accuracy` (the warning).
"""

from osbx.linalg._accuracy import AccuracyWarning
from osbx.linalg._eig import eig, eigvals
from osbx.linalg._eigs import eigs
from osbx.linalg._expm import expm_multiply
from osbx.linalg._spectrum import Spectrum, spectrum

__all__ = ["AccuracyWarning", "Spectrum", "eig", "eigs", "eigvals", "expm_multiply", "spectrum"]
