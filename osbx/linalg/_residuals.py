"""Checks eigenvectors on the original matrix, and repairs those that fail."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import norm, orth

from osbx._frontend.scaling import LN2, times_exp
from osbx._frontend.types import Array, Floats

UNIT_ROUNDOFF = 2.0**-53
_REFINEMENTS = 3
_SAME_VALUE = 1e-10  # relative
_NEARLY_PARALLEL = 1e-2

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
        self.size = frobenius(self.matrix)
        self.limit = allowed * self.size

    def failing(self, values: Array, V: Array) -> Array:
        """Whether each unit column's residual is above `allowed` times ‖A‖_F."""
        with np.errstate(all="ignore"):
            residuals = self.matrix @ V - V * (values * self.unit)
            passing: Array = np.linalg.norm(residuals, axis=0) <= self.limit
        return ~passing

    def repair(self, values: Array, V: Array, solver: ShiftedSolver) -> bool:
        """Replace the failing columns of V, and say whether all now pass.

        Undoing a scaling, or a repair, can also make the vectors of a repeated eigenvalue
        parallel. Those are moved apart if the eigenvalue has room for that.
        """
        is_real = self.matrix.dtype.kind == "f"
        failing, changed = self.failing(values, V), np.zeros(len(values), bool)
        with np.errstate(over="ignore"):
            twins = np.tril(np.abs(values[:, None] - values) <= _SAME_VALUE * np.abs(values), -1)
        for k in np.flatnonzero(failing | twins.any(axis=1)):
            value, start = values[k], V[:, k]
            if is_real and k and changed[k - 1] and value.imag and value == values[k - 1].conj():
                V[:, k] = V[:, k - 1].conj()
                continue
            found, others = None, V[:, twins[k]]
            if others.size:
                others = orth(others)
                if failing[k] or np.linalg.norm(_apart(start, others)) < _NEARLY_PARALLEL:
                    found = self._refine(value, start, others, solver)
            if found is None and failing[k]:
                found = self._refine(value, start, others[:, :0], solver)
                if found is None:
                    return False
            if found is not None:
                V[:, k], changed[k] = found, True
        return True

    def _refine(
        self, value: complex, start: Array, others: Array, solver: ShiftedSolver
    ) -> Array | None:
        """Inverse iteration toward the vector of least residual that is orthogonal to `others`."""
        # Off the eigenvalue by a rounding error, no one of its vectors swamps the rest.
        nudge = UNIT_ROUNDOFF * self.size if others.size else 0
        solve = solver(value * self.unit + nudge)
        noise = np.random.default_rng(others.shape[1]).standard_normal(len(start))
        vector = _apart(np.nan_to_num(start) + 1e-8 * noise, others)
        for _ in range(_REFINEMENTS):
            vector = _unit(_apart(_unit(solve(_unit(solve(vector, True)), False)), others))
            if self.matrix.dtype.kind == "f" and not value.imag:
                vector = _unit(vector.real)
            if not self.failing(np.array([value]), vector[:, None])[0]:
                return vector
        return None


def _unit(vector: Array) -> Array:
    return unit_columns(vector[:, None])[:, 0]


def _apart(vector: Array, basis: Array) -> Array:
    for _ in range(2):  # once leaves too much where the vector was nearly in the span
        vector = vector - basis @ (vector.conj() @ basis).conj()
    return vector
