"""The inverse of an operator, where the caller gives none."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.accuracy import ACCEPTED_RESIDUAL, SUSPECT_ERROR
from osbx.linalg._shared.arrays import frobenius, real_if_possible
from osbx.linalg._shared.operators import Products, scale_of

# What is being inverted, and what to do if that fails.
SHIFTED = "A - sigma I", "Pass OPinv, or move sigma away from the eigenvalues"

_RESTART = 60
_STALL = 0.99  # of the residual, over one restart


def iterative_inverse(A: Products, x: Floats, sigma: complex, words: tuple[str, str]) -> Any:
    """(A − sigma I)⁻¹ by GMRES, as in SciPy, but on the scaled operator."""
    shift = real_if_possible(sigma)
    B, dtype = A.scaled(x).shifted(shift), np.result_type(A.dtype, shift)
    system, scale = LinearOperator(A.shape, B.matvec, dtype=dtype), scale_of(x)
    # At a stall. The checks of the pairs judge what such a residual has cost.
    usable = math.sqrt(np.finfo(np.float32).eps) if A.is_single else SUSPECT_ERROR

    def solve(vector: Array) -> Array:
        size = frobenius(vector * scale) or 1.0
        rest = target = (vector * scale / size).astype(dtype)
        solution, before, left = np.zeros_like(target), math.inf, frobenius(rest)
        while ACCEPTED_RESIDUAL < left < _STALL * before:
            solution += gmres(
                system, rest, rtol=0, atol=ACCEPTED_RESIDUAL, restart=_RESTART, maxiter=1
            )[0]
            rest = target - B @ solution
            before, left = left, frobenius(rest)
        if not left <= usable:
            raise ValueError(
                f"GMRES cannot invert {words[0]}: it stalls at a residual of {left:.1e}. {words[1]}"
            )
        return np.asarray(solution * size / scale)

    return LinearOperator(A.shape, solve, dtype=dtype)
