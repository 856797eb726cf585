"""`matrix_balance`: SciPy's function, for dense and sparse input."""

from __future__ import annotations

from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from osbx._bindings.gebal import balance_if_ready, rule_of
from osbx._frontend.apply import similarity
from osbx._frontend.foreign import as_scipy
from osbx._frontend.input import (
    FLOAT64,
    canonical_csr,
    check_finite,
    check_square,
    compressed,
    numeric_array,
)
from osbx._frontend.labels import check_pairing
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

    It has the signature, results and types of SciPy's function, and the same permutation and
    factors, rounding ties aside. Unlike SciPy's, it takes sparse input, never changes the diagonal,
    and gives no warning for a large factor. T is the reciprocal of the D of `balance`.

    Parameters
    ----------
    A : sparse (n, n), or array_like (..., n, n)
        Never modified or densified.
    permute : bool
        Move the rows and columns that isolate an eigenvalue to the ends.
    scale : bool
        Scale the rest by powers of two.
    separate : bool
        Return ``(scale, perm)`` in place of T, with
        ``B == A[np.ix_(perm, perm)] * scale[None, :] / scale[:, None]``.
    overwrite_a : bool
        Permission to overwrite A, which is never used.

    Returns
    -------
    B : sparse or ndarray
        The balanced matrix. Sparse input keeps its class, except that DIA and BSR give CSR.
    T : sparse or ndarray, or (scale, perm)
        A permuted diagonal matrix in the class of B, or its two parts under `separate`.

    Raises
    ------
    ValueError
        If A is not square, or has a nan, an infinite entry or corrupt index arrays.
    TypeError
        If A is not numeric.

    See Also
    --------
    balance : Goes on to a tolerance, where this rule stops early.

    Examples
    --------
    >>> import osbx
    >>> B, (scale, perm) = osbx.matrix_balance([[1, 64], [1, 1]], separate=True)
    >>> B
    array([[1., 8.],
           [8., 1.]])
    """
    balanced = balance_if_ready(A, permute, scale, separate)
    if balanced is not None and balanced[0].size:
        return balanced
    if sparse.issparse(A := as_scipy(A)):
        return _balance_sparse(A, permute, scale, separate)
    given = numeric_array(A, "A")
    check_square(np.atleast_2d(given).shape)
    check_pairing(A, "A")
    A = np.require(_lapack_values(np.atleast_2d(given)), requirements="A")
    if separate and A.shape == (0, 0):  # with the types that SciPy gives
        return A.copy(), (np.empty(0, given.dtype), np.empty(0, np.intp))
    return balance_if_ready(A, permute, scale, separate) or _refuse(A)


def _refuse(A: Array | Sparse) -> NoReturn:
    check_finite(A, "A")
    raise ValueError("A changed while it was being read")


def _lapack_values(values: Array) -> Array:
    """In the type that SciPy would compute in."""
    from scipy.linalg import find_best_blas_type  # slow to import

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


class Rule(NamedTuple):
    factors: Floats
    order: Array
    low: int  # the active block is positions low to high − 1
    high: int


def lapack_rule(A: Array, permute: bool, scale: bool) -> Rule:
    """For a LAPACK type."""
    source = np.require(A, requirements="A")
    return Rule(*rule_of(source, permute, scale, A.dtype in _SINGLE_TYPES) or _refuse(A))


def _balance_sparse(A: Sparse, permute: bool, scale: bool, separate: bool) -> tuple[Any, Any]:
    check_square(A.shape, stacks=False)
    B = canonical_csr(A)
    with np.errstate(over="ignore"):
        B.data = B.data.astype(_lapack_values(np.empty(0, A.dtype)).dtype, copy=False)
    rule = rule_of(compressed(B, _moduli(B.data)), permute, scale, B.dtype in _SINGLE_TYPES)
    factors, order, low, high = rule or _refuse(B)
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
