"""Two ways to the eigenvalues α / β of a pencil and both vectors, packed if it is real."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, get_lapack_funcs, lu_solve

from osbx._frontend.types import Array
from osbx.linalg._eigen.dense.lapack import geevx

_SHIFTS = np.inf, 1.13, -1.13  # for matrices of like size; any that is no eigenvalue will do
_WELL_CONDITIONED = 1e-2  # reciprocal condition numbers, in the 1-norm
_HOPELESS = 1e-7


class Triplets(NamedTuple):
    alpha: Array
    beta: Array
    left: Array
    right: Array


def by_qz(A: Array, B: Array) -> Triplets:
    ggev = get_lapack_funcs("ggev", (A, B))
    *alpha, beta, W, V, _, info = ggev(A, B, lwork=int(ggev(A, B, lwork=-1)[-2][0].real))
    if info:
        raise LinAlgError("the QZ algorithm did not converge")
    return Triplets(alpha[0] + 1j * alpha[1] if len(alpha) == 2 else alpha[0], beta, W, V)


def by_qr(A: Array, B: Array) -> Triplets:
    """From B⁻¹ A or (A − σB)⁻¹ B. Several times quicker, but not always backward stable."""
    getrf, gecon = get_lapack_funcs(("getrf", "gecon"), (A, B))
    best, chosen = _HOPELESS, None
    for shift in _SHIFTS:
        M = B if shift == np.inf else A - shift * B
        factors, pivots, is_singular = getrf(M)
        quality = 0 if is_singular else gecon(factors, np.abs(M).sum(axis=0).max())[0]
        if quality > best:
            best, chosen = quality, (shift, (factors, pivots))
        if best > _WELL_CONDITIONED:
            break
    if chosen is None:
        raise LinAlgError("no shift of the pencil is safe to invert")
    shift, lu = chosen
    C = lu_solve(lu, A if shift == np.inf else B, check_finite=False)
    if not np.isfinite(C).all():
        raise LinAlgError("the quotient overflows")
    found, W, V = geevx(C)
    W = lu_solve(lu, W, trans=2, check_finite=False)
    if shift == np.inf:
        return Triplets(found, np.ones(len(A)), W, V)
    if A.dtype.kind == "f":  # inverting would put the lower value of each pair first
        W[:, found.imag < 0] *= -1
        V[:, found.imag < 0] *= -1
        found = found.conj()
    with np.errstate(all="ignore"):
        values = shift + 1 / found
    is_finite = np.isfinite(values)
    return Triplets(np.where(is_finite, values, 1), is_finite.astype(float), W, V)
