"""Eigenvalues and matrix exponentials that are right, or say that they may not be.

The functions are called as SciPy's are, and give results in the coordinates of the matrix given.

    _eig, _spectrum   `_dense/`: `search` runs QR (`decomposition`) on the scalings and orderings
                      of `layouts`, and `selection` keeps the best of each eigenvalue. Small
                      matrices get a compiled `first_try`, judged by the same `criteria`.
                      `pencil` searches likewise, with `pencil_decomposition` and `triplets`, at
                      weights that `tropical` suggests.
    _eigs             `_sparse/`: `problem` checks what `arpack` finds. `pencil` extends both.
    _expm_multiply    `_exponential/`: `evolution` takes the cheapest of SciPy, `series`,
                      `dense` and `rational`.
    _expm             `_exponential/squaring`, which `dense` also uses. `sensitivity` checks both.

`_operator/` adapts `eigs` and `expm_multiply` to a `LinearOperator`, with `estimates` from its
`products` in place of entries.

They share `_graph` (balancing and block structure), `_residuals` (checks and repairs of vectors),
`_matching` (comparing spectra), `_factor` (LU) and `_accuracy` (the warning).
"""

from osbx.linalg._accuracy import AccuracyWarning
from osbx.linalg._eig import eig, eigvals
from osbx.linalg._eigs import eigs
from osbx.linalg._expm import expm
from osbx.linalg._expm_multiply import expm_multiply
from osbx.linalg._spectrum import Spectrum, spectrum

__all__ = [
    "AccuracyWarning",
    "Spectrum",
    "eig",
    "eigs",
    "eigvals",
    "expm",
    "expm_multiply",
    "spectrum",
]
