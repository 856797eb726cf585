"""Matrices for row-and-column scaling."""

import numpy as np
from scipy import sparse


def contact_map(n, depth=500, seed=0):
    """Poisson counts that fall as 1 / distance, with lognormal biases."""
    rng = np.random.default_rng(seed)
    bias, places = rng.lognormal(0, 0.5, n), np.arange(n)
    means = depth * bias[:, None] * bias / (1 + abs(places[:, None] - places))
    upper = sparse.triu(sparse.csr_array(rng.poisson(means).astype(float)))
    return (upper + sparse.triu(upper, 1).T).tocsr()


def published_map(path):
    first, second, counts = np.loadtxt(path, unpack=True)
    n = int(second.max()) + 1
    upper = sparse.coo_array((counts, (first.astype(np.int32), second.astype(np.int32))), (n, n))
    return (upper + sparse.triu(upper, 1).T).tocsr()


def band(n, shuffled, seed=0):
    """A tridiagonal matrix, and for targets the row and column sums of another."""
    rng = np.random.default_rng(seed)
    A, B = (
        sparse.diags([rng.uniform(1, 2, n - abs(k)) for k in (-1, 0, 1)], [-1, 0, 1], format="csr")
        for _ in range(2)
    )
    if shuffled:
        rows, columns = rng.permutation(n), rng.permutation(n)
        A, B = (M[rows][:, columns].sorted_indices() for M in (A, B))
    return sparse.csr_array(A), B @ np.ones(n), np.ones(n) @ B


def transport(m, n, regularisation, seed=0):
    """The logarithms of the kernel between points in a square, and uniform targets."""
    rng = np.random.default_rng(seed)
    sources, sinks = rng.random((m, 2)), rng.random((n, 2))
    costs = ((sources[:, None] - sinks) ** 2).sum(axis=-1) / 2
    return costs / -regularisation, np.full(m, 1 / m), np.full(n, 1 / n)
