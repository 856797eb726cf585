"""`matrix_balance`: SciPy's function, for dense and sparse input."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import find_best_blas_type

from osbx._bindings.gebal import find_rule
from osbx._frontend.input import (
    FLOAT64,
    LAPACK_TYPES,
    canonical_csr,
    check_finite,
    check_square,
    compressed,
    numeric_array,
)
from osbx._frontend.scaling import similarity
from osbx._frontend.types import Array, Floats, Matrix, Sparse

_SINGLE_TYPES = (np.dtype(np.float32), np.dtype(np.complex64))


def matrix_balance(
    A: Matrix,
    permute: bool = True,
    scale: bool = True,
    separate: bool = False,
    overwrite_a: bool = False,
) -> tuple[Any, Any]:
    """B = T⁻¹ A T by the rule of LAPACK's xGEBAL, as `scipy.linalg.matrix_balance` gives it.

    Parameters
    ----------
    A : sparse (n, n), or array_like (..., n, n)
    permute : bool
        Move the rows and columns that isolate an eigenvalue to the ends.
    scale : bool
        Scale the rest by powers of two.
    separate : bool
        Return `(scale, perm)` in place of T, with
        ``B == A[np.ix_(perm, perm)] * scale[None, :] / scale[:, None]``.
    overwrite_a : bool
        Permission to overwrite A, which is never used.

    Returns
    -------
    B, T
        Both are sparse if A is.

    Examples
    --------
    >>> import osbx
    >>> B, (scale, perm) = osbx.matrix_balance([[1, 64], [1, 1]], separate=True)
    >>> B
    array([[1., 8.],
           [8., 1.]])
    """
    if type(A) is not np.ndarray and sparse.issparse(A):
        return _balance_sparse(A, permute, scale, separate)
    given = A if type(A) is np.ndarray and A.dtype in LAPACK_TYPES else numeric_array(A, "A")
    A = given if given.ndim > 1 else np.atleast_2d(given)
    if A.dtype not in LAPACK_TYPES:
        A = _lapack_values(A)
    check_square(A.shape)
    if A.ndim > 2:
        return _balance_batch(A, permute, scale, separate)
    B, factors, order = _balance_dense(A, permute, scale)
    if separate:
        return B, (factors if A.size else np.empty(0, given.dtype), order)  # as SciPy has it
    T = np.zeros(A.shape)
    T[order, np.arange(len(A))] = factors
    return B, T


def _lapack_values(values: Array) -> Array:
    """In the type that SciPy would compute in."""
    with np.errstate(over="ignore"):
        return values.astype(find_best_blas_type((values,))[1], copy=False)


def _moduli(values: Array) -> Floats:
    if values.dtype is FLOAT64 and values.flags.aligned:
        return values
    if values.dtype.kind != "c":
        return values.astype(FLOAT64)
    with np.errstate(over="ignore"):
        moduli: Floats = np.abs(values.astype(complex, copy=False))
    if np.isinf(moduli).any() and np.isfinite(values).all():
        np.minimum(moduli, np.finfo(float).max, out=moduli)
    return moduli


def lapack_rule(A: Array, permute: bool, scale: bool) -> tuple[Floats, Array, int, int]:
    """The factors, the permutation and the ends of the active block, for a dense matrix."""
    rule = find_rule(_moduli(A), permute, scale, A.dtype in _SINGLE_TYPES)
    if rule is None:
        check_finite(A, "A")
        raise ValueError("A changed while it was being read")
    return rule


def _balance_dense(A: Array, permute: bool, scale: bool) -> tuple[Array, Floats, Array]:
    factors, order, low, high = lapack_rule(A, permute, scale)
    if high - low < len(A):
        A = A.take(order, 0).take(order, 1)
    return similarity(A, np.log(factors), -1, True), factors, order


def _balance_batch(A: Array, permute: bool, scale: bool, separate: bool) -> tuple[Array, Array]:
    check_finite(A, "A")
    n = A.shape[-1]
    B = np.empty(A.shape, A.dtype)
    # SciPy stacks the pair (scale, perm) into one floating array.
    T = np.empty((*A.shape[:-2], 2 if separate else n, n))
    for index in np.ndindex(A.shape[:-2]):
        B[index], T[index] = matrix_balance(A[index], permute, scale, separate)
    return B, T


def _balance_sparse(A: Sparse, permute: bool, scale: bool, separate: bool) -> tuple[Any, Any]:
    check_square(A.shape, stacks=False)
    B = canonical_csr(A)
    with np.errstate(over="ignore"):
        B.data = B.data.astype(_lapack_values(np.empty(0, A.dtype)).dtype, copy=False)
    rule = find_rule(compressed(B, _moduli(B.data)), permute, scale, B.dtype in _SINGLE_TYPES)
    if rule is None:
        check_finite(B, "A")
        raise ValueError("A changed while it was being read")
    factors, order, low, high = rule
    n = len(order)
    if high - low < n:
        B = B[order][:, order]
        B.sort_indices()
    B = _like(A, similarity(B, np.log(factors), -1, True))
    if separate:
        return B, (factors, order)
    return B, _like(A, sparse.csc_array((factors, order, np.arange(n + 1)), shape=(n, n)))


def _like(A: Sparse, result: Sparse) -> Sparse:
    """In A's class. Permuting scatters diagonals and blocks, so those formats give CSR."""
    if A.format not in ("dia", "bsr"):
        return type(A)(result)
    return result.tocsr() if isinstance(A, sparse.sparray) else sparse.csr_matrix(result)
