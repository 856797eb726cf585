"""Reads the matrix argument of the functions in this package."""

from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.input import (
    canonical_csr,
    check_finite,
    square_matrix,
)
from osbx._frontend.types import Array, Matrix


def read_operand(A: Matrix, name: str = "A") -> tuple[Any, np.dtype[Any]]:
    """A finite CSR or dense array in double precision, and the type it came in."""
    given = square_matrix(A, name)
    double = complex if given.dtype.kind == "c" else float
    with np.errstate(over="ignore"):
        matrix = (canonical_csr(given) if sparse.issparse(given) else given).astype(
            double, copy=False
        )
    check_finite(matrix, name)
    return matrix, given.dtype


def in_double(matrices: Array, name: str) -> Array:
    """Finite dense matrices as the compiled modules read them: aligned, and in C order."""
    double = complex if matrices.dtype.kind == "c" else float
    if matrices.dtype.char in "gG":
        with np.errstate(over="ignore"):
            matrices = matrices.astype(double)
        check_finite(matrices, name)
    matrices = np.ascontiguousarray(matrices, double)
    return matrices if matrices.flags.aligned else matrices.copy()
