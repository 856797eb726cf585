"""Checks eigenvectors on the original matrix, and repairs those that fail."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import norm

from osbx._scaling import LN2, times_exp
from osbx._types import Array, Floats

UNIT_ROUNDOFF = 2.0**-53
_REFINEMENTS = 3

# Given λ, a function that solves (A − λI) y = b, or the adjoint system, up to a factor.
ShiftedSolver = Callable[[complex], Callable[[Array, bool], Array]]


def frobenius(A: Any) -> float:
    entries = A.data if sparse.issparse(A) else A.ravel("K")
    return float(norm(entries, check_finite=False)) if entries.size else 0.0


def unit_columns(V: Array, x: Floats | None = None) -> Array:
    """diag(exp(x)) V, with columns of norm one whose largest element is real, as LAPACK's are."""
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        z = np.zeros((len(V), 1)) if x is None else x[:, None]
        sizes = np.log(np.abs(V)) + z
        peak = np.nan_to_num(sizes.max(axis=0), nan=0, posinf=0, neginf=0)
        V = times_exp(V, z - np.rint(peak / LN2) * LN2, True)
        if V.dtype.kind == "c":
            tops = V[sizes.argmax(axis=0), np.arange(V.shape[1])]
            V *= np.where(tops.imag == 0, 1, tops.conj() / np.abs(tops))
        V /= np.linalg.norm(V, axis=0)
    return V


class Verifier:
    """Holds A at a size near one, so that no residual overflows or underflows."""

    def __init__(self, A: Any, allowed: float) -> None:
        entries = A.data if sparse.issparse(A) else A
        largest = max(np.abs(entries.real).max(initial=0), np.abs(entries.imag).max(initial=0))
        self.unit = 2.0 ** -int(np.clip(np.frexp(largest)[1], -1000, 1000))
        with np.errstate(under="ignore"):
            self.matrix = A * self.unit
        self.limit = allowed * frobenius(self.matrix)

    def failing(self, values: Array, V: Array) -> Array:
        """Whether each unit column's residual is above `allowed` times ‖A‖_F."""
        with np.errstate(all="ignore"):
            residuals = self.matrix @ V - V * (values * self.unit)
            passing: Array = np.linalg.norm(residuals, axis=0) <= self.limit
        return ~passing

    def repair(self, values: Array, V: Array, solver: ShiftedSolver) -> bool:
        """Replace the failing columns of V, and say whether all now pass."""
        is_real = self.matrix.dtype.kind == "f"
        for k in np.flatnonzero(self.failing(values, V)):
            if is_real and k > 0 and values[k].imag and values[k] == values[k - 1].conjugate():
                V[:, k] = V[:, k - 1].conj()
                continue
            vector = self._refine(values[k], V[:, k], solver, is_real and not values[k].imag)
            if vector is None:
                return False
            V[:, k] = vector
        return True

    def _refine(
        self, value: complex, start: Array, solver: ShiftedSolver, is_real: bool
    ) -> Array | None:
        """Inverse iteration toward the vector of least residual, the last singular vector."""
        solve = solver(value * self.unit)
        noise = np.random.default_rng(0).standard_normal(len(start))
        vector = np.nan_to_num(start) + 1e-8 * noise
        for _ in range(_REFINEMENTS):
            for adjoint in (True, False):
                vector = unit_columns(solve(vector, adjoint)[:, None])[:, 0]
            if is_real:
                vector = unit_columns(vector.real[:, None])[:, 0]
            if not self.failing(np.array([value]), vector[:, None])[0]:
                return vector
        return None
