"""How far rounding the entries of a stiff matrix moves its exponential."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.accuracy import (
    BACKWARD_ERROR,
    LARGEST_QUIET_ERROR,
    LOST_ERROR,
    SMALL_ERROR,
    SUSPECT_ERROR,
    TINY,
    TINY_ORDER,
    UNIT_ROUNDOFF,
    jittered,
)
from osbx.linalg._shared.graph import block_ranks

SUSPECT_NORM = SMALL_ERROR / UNIT_ROUNDOFF  # of tA; beyond it, rounding A can change the result
_LIFT = 32  # rounding errors, which is more than a computation can lose
_SMALL_TRIALS = 4  # a sum of a few entries is left as it was by one trial in six


def rounding_error(
    A: Array, norm: float, end: float, states: Array, evolve: Callable[[Array], Array]
) -> float:
    """Relative, for `states = evolve(A)` up to the time `end`. Infinite if they overflow."""
    error = 0 if np.isfinite(states).all() else math.inf
    if not error and norm * abs(end) > SUSPECT_NORM:
        rng, trials = np.random.default_rng(0), _SMALL_TRIALS if len(A) <= TINY_ORDER else 1
        error = float(np.max([change(states, evolve(jittered(A, rng))) for _ in range(trials)]))
    if _LIFT * UNIT_ROUNDOFF * norm * abs(end) <= LOST_ERROR:  # no rate exceeds the norm
        return error
    return with_lost_modes(error, A, end, states, evolve)


def timing_error(A: Any, times: Floats, states: Array) -> float:
    """How far rounding the times moves the states: far, if a huge element is passing zero."""
    sizes, later = abs(A), states.copy()
    with np.errstate(all="ignore"):
        for t, state in zip(times, later, strict=True):
            rate = A @ state
            # A rate far below its terms is the noise of a fast equilibrium.
            is_clear = np.abs(rate) > SUSPECT_ERROR * (sizes @ np.abs(state))
            state += np.where(is_clear, BACKWARD_ERROR * t * rate, 0)
    return change(states, later) if np.isfinite(later).all() else 0


def change(states: Array, others: Array) -> float:
    """The largest, relative to the state that it is in."""
    with np.errstate(all="ignore"):
        sizes = np.maximum(np.abs(states).max(axis=1), TINY)
        return float((np.abs(others - states).max(axis=1) / sizes).max())


def _cancelling_rates(A: Any) -> Floats:
    """For each index, the fastest exchange or oscillation that it takes part in."""
    ranks, decays = block_ranks(A), np.abs(A.diagonal().real)
    rates: Floats = np.where(np.bincount(ranks)[ranks] > 1, decays, 0.0)
    roots = sparse.csr_array(A, dtype=complex, copy=True).sqrt()
    pairs = sparse.coo_array(roots.multiply(roots.T))
    np.maximum.at(rates, pairs.row, np.abs(pairs.data.imag) - decays[pairs.col])
    return rates


def with_lost_modes(
    error: float, A: Any, end: float, states: Array, evolve: Callable[[Any], Array | None]
) -> float:
    """The error, raised if rounding has damped away a mode that lasts by fast rates cancelling.

    Two runs can both lose such a mode, and agree. With the diagonal lifted, it comes back.
    """
    if not error <= LARGEST_QUIET_ERROR:
        return error
    lifts = _LIFT * UNIT_ROUNDOFF * _cancelling_rates(A)
    if float(lifts.max()) * abs(end) <= LOST_ERROR:
        return error
    again = evolve(A + sparse.diags_array(np.copysign(lifts, end), format="csr"))
    return math.inf if again is None else float(np.maximum(error, change(states, again) / _LIFT))
