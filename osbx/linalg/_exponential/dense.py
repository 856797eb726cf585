"""exp(tA) B on a grid of times, by dense exponentials."""

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._exponential.compiled import Exponential, exponential


def evolve(A: Array, state: Array, times: Floats) -> tuple[Array, list[Exponential]]:
    """The states at evenly spaced times, and the exponentials that led to them."""
    states, used = [state], []
    with np.errstate(all="ignore"):
        if times[0]:
            used.append(exponential(A, times[0]))
            states = [_apply(used[-1].matrix, state)]
        if len(times) > 1:
            used.append(exponential(A, (times[-1] - times[0]) / (len(times) - 1)))
            for _ in times[1:]:
                states.append(_apply(used[-1].matrix, states[-1]))
    return np.stack(states), used


def _apply(E: Array, state: Array) -> Array:
    """A mode that overflows does no harm if the state has none of it."""
    used = state.reshape(len(state), -1).any(axis=1)
    return np.asarray(E @ state if used.all() else E[:, used] @ state[used])


def cancellation(E: Array, state: Array) -> float:
    """By how much the terms of E @ state exceed their sums, which magnifies the errors of E."""
    with np.errstate(all="ignore"):
        ratios = _apply(np.abs(E), np.abs(state)).max(axis=0) / np.abs(_apply(E, state)).max(axis=0)
    return float(np.nan_to_num(ratios, nan=1).max())
