"""Restores the last digits of eigenvalues that are tiny beside the matrix.

QR and ARPACK err relative to the largest entry. A Rayleigh quotient of a left and a right vector
errs relative to the entries that those vectors meet, and is of second order in the vectors.
"""

from typing import Any

import numpy as np

from osbx._frontend.types import Array
from osbx.linalg._shared.accuracy import CHANCE, LIKE_SIZE, REPAIRED_RESIDUAL, UNIT_ROUNDOFF
from osbx.linalg._shared.arrays import real_if_possible, unit_of, unit_vector
from osbx.linalg._shared.factor import ShiftedLU

_AFFORDABLE_FLOPS = 1e9  # for all factorisations
_ITERATIONS = 3


def polished(B: Any, values: Array) -> Array:
    """For some eigenvalues of a balanced dense or CSR array."""
    unit, values = unit_of(B), values.copy()
    with np.errstate(all="ignore"):
        tiny = np.flatnonzero((np.abs(values) * unit < 1 / LIKE_SIZE) & (values != 0))
        if not tiny.size:
            return values
        B = B * unit
        lu = ShiftedLU(B)
        if tiny.size * lu.work[0] <= _AFFORDABLE_FLOPS:
            values[tiny] += [_correction(B, lu, value * unit) / unit for value in values[tiny]]
    return values


def _correction(B: Any, lu: ShiftedLU, value: complex) -> complex:
    """Zero unless the quotient settles, clearly apart from the value and yet close to it."""
    shift = real_if_possible(value)
    solve = lu.factor(shift)
    if solve is None:
        return 0
    left = right = np.random.default_rng(0).standard_normal(B.shape[0])
    moves: list[complex] = []
    for _ in range(_ITERATIONS):
        left, right = unit_vector(solve(left, True)), unit_vector(solve(right, False))
        overlap = np.vdot(left, right)
        moves.append(np.vdot(left, B @ right - shift * right) / overlap)
    floor = UNIT_ROUNDOFF * (np.abs(left) @ (abs(B) @ np.abs(right))) / abs(overlap)
    doubt = floor + abs(moves[-1] - moves[-2])
    limit = min(abs(value) / LIKE_SIZE, REPAIRED_RESIDUAL)  # so that no residual changes
    return moves[-1] if CHANCE * doubt < abs(moves[-1]) < limit else 0
