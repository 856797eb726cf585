"""Compares two computed spectra of one matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.accuracy import HUGE, TINY

_CLUSTER_REACH = 10  # in errors


def distances(first: Array, second: Array) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.fmin(np.abs(first[:, None] - second), HUGE / 4))


def partners(
    first: Array, second: Array, blur: Floats | float = 0, penalties: Floats | float = 0
) -> Array:
    """For each of `first`, a different index into `second`, which is no shorter.

    The product of the distances is least, so values that agree are paired whatever the rest do.
    Distances below `blur` are not told apart, and `penalties` add to their logarithms.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    costs = np.log(distances(first, second) + np.clip(blur, TINY, HUGE / 4))
    return np.asarray(linear_sum_assignment(costs + penalties)[1])


def conjugates(values: Array) -> Array:
    """The index of each value's conjugate, where pairs are adjacent as LAPACK leaves them."""
    return np.asarray(np.arange(len(values)) + np.sign(values.imag), int)


def linked_groups(n: int, first: Array, second: Array) -> Array:
    places = first.astype(np.int32), second.astype(np.int32)
    links = sparse.csr_array((np.ones(len(first)), places), shape=(n, n))
    return np.asarray(connected_components(links, directed=False)[1])


def widen_in_clusters(values: Array, errors: Floats) -> Floats:
    """Rounding splits an m-fold eigenvalue into a ring, whose points then move m times less."""
    near = distances(values, values) / _CLUSTER_REACH <= np.minimum(errors[:, None], errors)
    if np.count_nonzero(near) == len(values):
        return errors
    groups = linked_groups(len(values), *np.nonzero(near))
    counts = np.bincount(groups)[groups]
    with np.errstate(over="ignore", invalid="ignore"):
        shares = values / counts
        centres = np.bincount(groups, shares.real) + 1j * np.bincount(groups, shares.imag)
        radii = np.zeros(len(centres))
        np.fmax.at(radii, groups, np.abs(values - centres[groups]))
        return np.fmax(errors, np.minimum(radii[groups], counts * errors))


def spread_to_neighbours(values: Array, errors: Floats) -> Floats:
    """An eigenvalue within the error of another cannot be told from it, whatever it claims."""
    return np.asarray(np.where(distances(values, values) / 2 <= errors, errors, 0).max(axis=1))
