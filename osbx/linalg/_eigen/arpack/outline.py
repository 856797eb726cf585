"""Whether ARPACK can be trusted to have found the eigenvalues that lie furthest one way.

A small residual shows only that a value is an eigenvalue. ARPACK finds first those that stick out
of the spectrum. Where the wanted side of it is a long flat wall, it settles on the ends of that
wall, and a larger basis does not help.
"""

from dataclasses import dataclass

import numpy as np

from osbx._frontend.types import Array
from osbx.linalg._shared.accuracy import SMALL_ERROR

_TALLEST = 2  # the height of a spectrum over its width, up to which its side is no wall
_OFF_CENTRE = 0.6  # of half the height: a value beyond that may be the end of a wall
_ROUND = 0.7  # a spectrum is round if it reaches this share of its radius in both directions
_DIRECTIONS = {"LR": 1, "SR": -1, "LI": 1j, "SI": -1j}


@dataclass(frozen=True)
class Outline:
    """Of a spectrum divided by `direction`, so that the wanted values lie on the right."""

    direction: complex
    middle: float  # of its height
    reach: float  # half of its height
    is_wall: bool
    is_thin: bool  # it lies along a line, on which ARPACK passes over no value


def outline_of(ritz: Array, found: Array, which: str, is_real: bool) -> Outline:
    """From a few Ritz values, which trace the edge of the spectrum, and the values found."""
    centre = ritz.real.mean() if is_real else ritz.mean()
    direction = _DIRECTIONS.get(which) or (-centre / abs(centre) if centre else 1)
    points = np.r_[ritz, found]
    points = (np.r_[points, points.conj()] if is_real else points) / direction
    middle, reach = (points.imag.max() + points.imag.min()) / 2, np.ptp(points.imag) / 2
    width = np.ptp(points.real)
    offset = np.abs((found / direction).imag - middle).min()
    is_thin = reach <= SMALL_ERROR * width
    is_wall = not is_thin and (2 * reach > _TALLEST * width or offset > _OFF_CENTRE * reach)
    if which == "SM":  # zero must lie at the edge
        is_wall |= points.real.max() > SMALL_ERROR * width
    elif which == "SI" and is_real:  # these are the values nearest to the real axis
        is_thin = not found.imag.any()
        is_wall = not is_thin
    elif which == "LI" and not points.real.any():  # all tie
        is_wall, is_thin = False, True
    return Outline(direction, middle, reach, bool(is_wall), bool(is_thin))


def is_round(ritz: Array, found: Array) -> bool:
    """Then values all around compete for the largest modulus."""
    return bool(min(np.ptp(ritz.real), np.ptp(ritz.imag)) / 2 > _ROUND * np.abs(found).min())
