"""exp(tA) B on a grid of times, by dense exponentials."""

import numpy as np

from osbx._frontend.types import Array
from osbx.linalg._exponential.squaring import exponential


def evolve(
    A: Array, norm: float, state: Array, first: float, step: float, count: int
) -> tuple[Array, float]:
    """The states at `count` times, from `first` on and `step` apart, and the magnified norm."""
    states, at_first, at_step = [state], norm, norm
    with np.errstate(all="ignore"):
        if first:
            E, at_first = exponential(A, norm, first)
            states = [_apply(E, state)]
        if count > 1:
            E, at_step = exponential(A, norm, step)
            for _ in range(count - 1):
                states.append(_apply(E, states[-1]))
    return np.stack(states), max(at_first, at_step)


def _apply(E: Array, state: Array) -> Array:
    """A mode that overflows does no harm if the state has none of it."""
    used = state.reshape(len(state), -1).any(axis=1)
    return np.asarray(E @ state if used.all() else E[:, used] @ state[used])
