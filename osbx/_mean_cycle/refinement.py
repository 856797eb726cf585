"""Runs a method, proves its bound, and runs it again on fewer edges if rounding left a gap."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from scipy import sparse

from osbx._frontend.types import Array, Compressed, Floats
from osbx._mean_cycle.compiled import candidate_edges, lower_bound
from osbx._mean_cycle.reading import Edges

# From the edges and a tolerance to a cycle, the weights along it, and potentials.
Method: TypeAlias = Callable[[Edges, float], tuple[Array, Floats, Floats]]

# Weights beyond the first are divided by the second, so that no sum along a path overflows.
_LARGEST_WEIGHT = 2.0**960
_LARGE_UNIT = 2.0**64
_MEAN_ULPS = 2  # the most that rounding a sum and then a quotient can lose
_WORTHWHILE_SHRINKING = 0.5  # of the gap, from one solve to the next


def least_cycle(given: Edges, method: Method, tol: float) -> tuple[Array, float, float, float]:
    """The best cycle found, from its lowest vertex; its mean; a bound on every mean; the gap.

    Potentials are as large as the weights on their paths, so huge weights can hide small ones.
    The potentials then show edges that no least cycle uses, and those go. When that no longer
    helps, the reduced weights replace the weights, which cancels what is huge.
    """
    edges, best, best_weights = given, given.vertices, given.weights
    mean, bound, gap = math.inf, -math.inf, math.inf
    reweighted = False
    while True:
        lightest = float(edges.weights.min())
        unit = _LARGE_UNIT if max(-lightest, edges.weights.max()) > _LARGEST_WEIGHT else 1.0
        scaled = _divided(edges, unit)
        cycle, weights, potentials = method(scaled, tol / unit)
        cycle = edges.vertices[cycle]
        if scaled is not given:
            weights = _weights_along(given, cycle)
        if (found := _mean(weights)) < mean:
            best, best_weights, mean = cycle, weights, found
        bound = max(bound, lightest, lower_bound(scaled, potentials) * unit)
        last_gap, gap = gap, _gap(best_weights, mean, min(bound, mean), tol)
        stalled = not gap < _WORTHWHILE_SHRINKING * last_gap
        if gap <= tol or (stalled and reweighted):
            first = best.argmin()
            return np.concatenate((best[first:], best[:first])), mean, min(bound, mean), gap

        reweighted = stalled
        reduced = np.empty_like(scaled.weights)
        lower_bound(scaled, potentials, reduced)
        useful = _may_reach(reduced, mean / unit, len(edges.vertices))
        weights = reduced if reweighted and unit == 1 else edges.weights
        edges = _candidates(edges, np.where(useful, weights, np.inf))


def _divided(edges: Edges, unit: float) -> Edges:
    """Rounded down where a weight underflows, so that a bound still holds."""
    if unit == 1:
        return edges
    with np.errstate(under="ignore"):
        weights = edges.weights / unit
        raised = weights * unit > edges.weights
        return edges._replace(weights=np.where(raised, np.nextafter(weights, -np.inf), weights))


def _mean(weights: Floats) -> float:
    try:
        return math.fsum(weights.data) / len(weights)
    except OverflowError:
        return float(sum(map(Fraction, weights.tolist())) / len(weights))


def _gap(weights: Floats, mean: float, bound: float, tol: float) -> float:
    """Where `tol` is so tight that it matters, this adds what rounding took off the mean."""
    gap = mean - bound
    if gap <= tol < gap + _MEAN_ULPS * math.ulp(mean):
        gap += max(0.0, 2 * _mean(np.r_[weights, np.full_like(weights, -mean)]))
    return gap


def _weights_along(edges: Edges, cycle: Array) -> Floats:
    n, tails = len(edges.vertices), np.searchsorted(edges.vertices, cycle)
    W = sparse.csr_array((edges.weights, edges.heads, edges.start), (n, n))
    return np.asarray(W[tails, np.roll(tails, -1)]).ravel()


def _may_reach(reduced: Floats, mean: float, n: int) -> Array:
    """The edges that can be on a cycle of at most this mean, even if its others are the lightest.

    The factor of two covers the rounding of this test.
    """
    least = float(reduced.min())
    return reduced - least <= 2 * n * (mean + _MEAN_ULPS * math.ulp(mean) - least)


def _candidates(edges: Edges, weights: Floats) -> Edges:
    arrays = candidate_edges(Compressed(edges.start, edges.heads.astype(np.intp), weights, False))
    assert arrays is not None
    kept = Edges(*arrays)
    return kept._replace(vertices=edges.vertices[kept.vertices])
