"""The dense exponential of a stiff matrix, by scaling and squaring that keeps the slow rates.

Scaled for a fast rate, a slow one leaves 1 − δ on the diagonal, and δ is lost to rounding. So the
diagonal is also carried as its distance from one. No product depends on a diagonal scaling or on
the order of the indices, and where nothing off the diagonal is negative no sum cancels.
"""

import math

import numpy as np

from osbx._frontend.types import Array

_DEGREE = 10
_STEP_NORM = 1 / 8  # the series is then exact to rounding
_STEPS_PER_INDEX = 8  # so that a path through every index is not cut short by the series
_NEAR_ONE = 0.5


def _squarings(n: int, norm: float, t: float) -> int:
    needed = math.log2(norm) + math.log2(abs(t)) - math.log2(_STEP_NORM) if norm and t else 0
    return math.ceil(max(needed, math.log2(_STEPS_PER_INDEX * n)))


def matrix_products(n: int, norm: float, t: float) -> int:
    return _DEGREE + _squarings(n, norm, t)


def exponential(A: Array, norm: float, t: float) -> Array:
    """exp(tA), where `norm` is the 1-norm of some scaling of A."""
    squarings = _squarings(len(A), norm, t)
    mantissa, exponent = math.frexp(t)
    halvings = squarings - exponent  # in two parts, since 2^halvings may overflow
    X = A * math.ldexp(mantissa, -(halvings // 2)) * math.ldexp(1, halvings // 2 - halvings)
    rest = X / _DEGREE
    for degree in range(_DEGREE - 1, 0, -1):
        rest = (X + X @ rest) / degree
    offsets = rest.diagonal().copy()
    diagonal = 1 + offsets
    np.fill_diagonal(rest, 0)
    for _ in range(squarings):
        square = rest @ rest
        returns = square.diagonal().copy()
        rest *= diagonal[:, None] + diagonal
        rest += square
        np.fill_diagonal(rest, 0)
        offsets, diagonal = offsets * (1 + diagonal) + returns, diagonal * diagonal + returns
        is_near = np.abs(offsets) < _NEAR_ONE
        diagonal = np.where(is_near, 1 + offsets, diagonal)
        offsets = np.where(is_near, offsets, diagonal - 1)
    np.fill_diagonal(rest, diagonal)
    return rest


def evolve(A: Array, norm: float, state: Array, first: float, step: float, count: int) -> Array:
    """The states at `count` times, from `first` on and `step` apart."""
    with np.errstate(all="ignore"):
        states = [_apply(exponential(A, norm, first), state) if first else state]
        if count > 1:
            E = exponential(A, norm, step)
            for _ in range(count - 1):
                states.append(_apply(E, states[-1]))
    return np.stack(states)


def _apply(E: Array, state: Array) -> Array:
    """A mode that overflows does no harm if the state has none of it."""
    used = state.reshape(len(state), -1).any(axis=1)
    return np.asarray(E @ state if used.all() else E[:, used] @ state[used])
