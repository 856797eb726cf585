"""Bounds the error of an eigenvalue by counting the eigenvalues in a circle around it.

A first-order estimate means nothing in a defective cluster. This count needs no eigenvector, and
judges a cluster as a whole.
"""

from collections.abc import Callable
from itertools import takewhile

import numpy as np

from osbx._frontend.types import Array

Shifted = Callable[[complex], Array]  # gives A − zB

# On a spiral, so that no power of z takes one value at all of them.
_POINTS = (0.9 * np.exp(2.4j)) ** np.arange(4)
_NEARLY_CONSTANT = 0.25
_RUNGS = 10.0 ** np.arange(1, 5)


def affordable_circles(n: int) -> int:
    return max(16, 10**8 // n**3)


def is_enclosed(shifted: Shifted, values: Array, centre: complex, radius: float) -> bool:
    """Whether this circle holds as many eigenvalues as it holds of `values`.

    By Rouché's theorem it does if det(A − zB) / ∏(values − z) is nearly constant around it.
    Where rounding moves the eigenvalues as far as the circle, the determinants are noise, and fail.
    """
    logs = []
    with np.errstate(all="ignore"):
        for z in centre + radius * _POINTS:
            sign, size = np.linalg.slogdet(shifted(z))
            logs.append(np.log(sign) + size - np.log(values - z).sum())
            if not abs(np.exp(logs[-1] - logs[0]) - 1) <= _NEARLY_CONSTANT:
                return False
    return True


def least_radius(shifted: Shifted, values: Array, centre: complex, start: float) -> float:
    """Of the circles that pass, within a few powers of ten of `start`. Infinite if none does."""

    def passes(radius: float) -> bool:
        return is_enclosed(shifted, values, centre, radius)

    with np.errstate(over="ignore"):
        if passes(start):
            return float(min(takewhile(passes, start / _RUNGS), default=start))
        return float(next(filter(passes, start * _RUNGS), np.inf))
