"""Graphs on which policy iteration can take a round for each vertex."""

import math

import numpy as np
from scipy import sparse

from support import matrices


def _two_way(forward, backward):
    k = np.arange(len(forward))
    return np.r_[k, k + 1], np.r_[k + 1, k], np.r_[forward, backward]


def _ring(n, rng):
    k = np.arange(n)
    return k, (k + 1) % n, rng.uniform(-1000, 1000, n)


def _ring_with_loops(n, rng):
    """Every vertex prefers its loop, but one edge makes the whole ring better."""
    k = np.arange(n)
    return np.r_[k, k], np.r_[(k + 1) % n, k], np.r_[-2.0 * n, np.full(n - 1, 2.0), np.ones(n)]


def _two_way_ring(n, rng):
    k = np.arange(n)
    weights = np.r_[-2.0 * n, rng.uniform(1, 2, n - 1), rng.uniform(0, 1, n)]
    weights[n] = 4.0 * n
    return np.r_[k, (k + 1) % n], np.r_[(k + 1) % n, k], weights


def _random_path(n, rng):
    return _two_way(rng.random(n - 1), rng.random(n - 1))


def _sloping_path(n, rng):
    """Each short cycle is a little better than the one before."""
    return _two_way(np.linspace(2, 1, n - 1), np.linspace(0, -1, n - 1))


def _ring_with_returns(n, rng):
    """Every vertex has an edge back to the first, and each longer cycle is a little better."""
    k = np.arange(n - 1)
    return np.r_[k, k + 1], np.r_[k + 1, 0 * k], np.r_[np.zeros(n - 1), np.sqrt(k + 2.0)]


def _ring_with_skips(n, rng):
    k = np.arange(n)
    heads = np.r_[k + 1, k + 2, k + 5] % n
    return np.tile(k, 3), heads, rng.uniform(0, 100, 3 * n)


def _ring_with_lanes(n, rng):
    """Long steps keep to one of three lanes, so the best paths do not soon merge."""
    k = np.arange(n)
    weights = np.r_[math.sqrt(n) / (k + 1), 1 - np.sin(30 * k / n)]
    return np.tile(k, 2), np.r_[k + 1, k + 3] % n, weights


def _grid(n, rng):
    A = matrices.grid(math.isqrt(n), 2).tocoo()
    return A.row, A.col, rng.uniform(0, 100, A.nnz)


def _tied_grid(n, rng):
    tails, heads, weights = _grid(n, rng)
    return tails, heads, np.full(len(weights), 0.1)


def _torus(n, rng):
    """Edges go only right and down, so every cycle is long."""
    k = np.arange(math.isqrt(n) ** 2).reshape(math.isqrt(n), -1)
    heads = np.r_[np.roll(k, -1, 0).ravel(), np.roll(k, -1, 1).ravel()]
    return np.tile(k.ravel(), 2), heads, rng.uniform(0, 100, len(heads))


LONG_PATHS = {
    "ring": _ring,
    "ring with loops": _ring_with_loops,
    "two-way ring": _two_way_ring,
    "ring with returns": _ring_with_returns,
    "ring with skips": _ring_with_skips,
    "ring with lanes": _ring_with_lanes,
    "random path": _random_path,
    "sloping path": _sloping_path,
    "grid": _grid,
    "tied grid": _tied_grid,
    "torus": _torus,
}


def long_paths(family, n, disguise=0, seed=0):
    """In shuffled order. Potentials of size `disguise` hide the cycles and keep the means."""
    rng = np.random.default_rng(seed)
    tails, heads, weights = LONG_PATHS[family](n, rng)
    n = tails.max() + 1
    order, potentials = rng.permutation(n), rng.normal(0, disguise, n)
    weights = weights + (potentials[tails] - potentials[heads])
    return sparse.csr_array((weights, (order[tails], order[heads])), (n, n))
