"""Compares two computed spectra of one matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.accuracy import HUGE, LOST_ERROR, SMALL_ERROR, TINY

_CLUSTER_REACH = 10  # in errors
_OVERLAP = 10  # in errors, which are only estimates
_NEVER = 1e4  # far more than the log of any distance


def distances(first: Array, second: Array) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.fmin(np.abs(first[:, None] - second), HUGE / 4))


def partners(
    first: Array, second: Array, blur: Floats | float = 0, costs: Floats | float = 0
) -> Array:
    """For each of `first`, a different index into `second`, which is no shorter.

    The product of the distances is least, so values that agree are paired whatever the rest do.
    Distances below `blur` are not told apart, and `costs` add to their logarithms.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    costs = costs + np.log(distances(first, second) + np.clip(blur, TINY, HUGE / 4))
    return np.asarray(linear_sum_assignment(costs)[1])


def counterparts(
    ours: Array, our_errors: Floats, theirs: Array, their_errors: Floats
) -> tuple[Array, Array]:
    """For each of our values, one of theirs that may stand for the same eigenvalue.

    Also gives `needs`: value k may be replaced only if value i is too, wherever `needs[k, i]`.
    That is so if k's counterpart might be i's eigenvalue, which would then be there twice. So a
    cluster goes as a whole. If the errors allow no pairing at all, so does the spectrum.
    """
    reach = np.minimum(our_errors, HUGE / 8)[:, None] + np.minimum(their_errors, HUGE / 8)
    gaps = distances(ours, theirs)
    # Two values that are each other's nearest stand for the same, if they share a digit.
    are_nearest = (gaps == gaps.min(axis=0)) & (gaps == gaps.min(axis=1, keepdims=True))
    slack = np.where(are_nearest, LOST_ERROR / _OVERLAP, SMALL_ERROR) * np.abs(theirs)
    overlaps = gaps / _OVERLAP <= reach + slack
    costs = _NEVER * ~overlaps + np.log(gaps + reach + TINY)  # which keeps the surest together
    match = partners(ours, theirs, np.minimum(our_errors[:, None], their_errors), costs)
    overlaps, gaps = overlaps[:, match].T, gaps[:, match].T
    if not overlaps.diagonal().all():
        return match, np.ones_like(overlaps)
    theirs, their_errors = theirs[match], their_errors[match]
    # Neither the value that stays nor the one that comes is lost, or clearly the less sure.
    stays = has_digits(ours, our_errors) & (our_errors / _OVERLAP <= our_errors[:, None])
    comes = has_digits(theirs, their_errors) & (their_errors / _OVERLAP <= their_errors[:, None])
    # Shared digits are evidence too, whatever the errors say. A value that would change altogether
    # needs any other that is close to its counterpart, and all if both solves have found it.
    with np.errstate(all="ignore"):
        relative = np.where(is_infinite(ours), np.inf, gaps / np.abs(ours))
    is_confirmed = (relative < SMALL_ERROR).any(axis=0, keepdims=True).T
    is_far = ~(relative.diagonal()[:, None] <= LOST_ERROR)
    guesses = is_far & ((relative < LOST_ERROR**2) | is_confirmed)
    return match, overlaps & stays & comes.T | guesses


def is_infinite(values: Array) -> Array:
    """A huge number holds the place of an infinite value."""
    return ~(np.abs(values) < HUGE / 32)


def has_digits(values: Array, errors: Floats) -> Array:
    return errors < LOST_ERROR * np.abs(values)


def reached(links: Array, marked: Array) -> Array:
    """The marked indices, and all to which a path of `links` leads from them."""
    while (new := links[marked].any(axis=0) & ~marked).any():
        marked = marked | new
    return marked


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
