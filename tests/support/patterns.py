"""Stacks of matrices that share a pattern, as Jacobians and state matrices do."""

import numpy as np
from scipy import sparse

from support import matrices

REAL_STACKS = ["hydrogen", "ammonia", "methane"]


def real_stack(name):
    """The pattern, and a row of values for each matrix."""
    with np.load(matrices.DATA / "stacks" / f"{name}.npz") as stored:
        indptr, indices, values = stored["indptr"], stored["indices"], stored["values"]
    shape = (len(indptr) - 1,) * 2
    return sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=shape), values


def as_dense(pattern, values):
    stack, entries = np.zeros((len(values), *pattern.shape), values.dtype), pattern.tocoo()
    stack[:, entries.row, entries.col] = values
    return stack


def as_values(stack):
    """The pattern that any matrix has, and their values on it."""
    pattern = sparse.csr_array((stack != 0).any(axis=0) * 1.0)
    return pattern, np.ascontiguousarray(stack[:, *pattern.nonzero()])


def around(A, count, seed=0):
    """A parameter sweep: each entry of A times e^g, with g normal of deviation 0.3."""
    pattern = sparse.csr_array(A.toarray())
    factors = np.random.default_rng(seed).lognormal(0, 0.3, (count, pattern.nnz))
    return as_dense(pattern, pattern.data * factors)


def tridiagonals(n, count, seed=0):
    band = abs(np.subtract.outer(range(n), range(n))) <= 1
    return band * np.random.default_rng(seed).lognormal(0, 2, (count, n, n))


def spring_chains(n, count, seed=0):
    """Damped masses between two walls, with their positions and then their velocities."""
    m, rng = n // 2, np.random.default_rng(seed)
    springs, masses = 1e4 * rng.lognormal(0, 1, (count, m + 1)), rng.lognormal(0, 1, (count, m, 1))
    stretch = np.eye(m + 1, m) - np.eye(m + 1, m, -1)
    force = -(stretch.T * springs[:, None]) @ stretch / masses
    stack = np.zeros((count, 2 * m, 2 * m))
    stack[:, :m, m:], stack[:, m:, :m], stack[:, m:, m:] = np.eye(m), force, 1e-3 * force
    return stack


def companions(n, count, seed=0):
    """Of filters with real poles."""
    poles = -np.random.default_rng(seed).lognormal(0, 1.5, (count, n))
    stack = np.tile(np.eye(n, k=-1), (count, 1, 1))
    stack[:, 0] = [-np.poly(own)[1:] for own in poles]
    return stack


def kinetics(n, count, seed=0):
    """Jacobians of mass action in reactions a + b → c + d, which conserve the molecules.

    A few radicals take part in most reactions. The last species is inert, and the one before it is
    only produced.
    """
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, n - 1)
    species = [rng.choice(n - 2, 4, replace=False, p=shares / shares.sum()) for _ in range(5 * n)]
    species[0][3] = n - 2
    rates = 10 ** rng.uniform(0, 10, len(species)) * rng.lognormal(0, 1, (count, len(species)))
    amounts = 10 ** (rng.uniform(-14, -2, n) + rng.normal(0, 1.5, (count, n)))
    stack = np.zeros((count, n, n))
    for (a, b, *products), rate in zip(species, rates.T, strict=True):
        for own, other in (a, b), (b, a):
            stack[:, [a, b, *products], own] += np.outer(rate * amounts[:, other], [-1, -1, 1, 1])
    return stack


def scattered(n, count, seed=0, decades=6):
    """A ring and about three more entries a row, with moduli spread over these decades."""
    rng = np.random.default_rng(seed)
    pattern = (rng.random((n, n)) < 3 / n) | np.roll(np.eye(n, dtype=bool), 1, axis=0)
    return pattern * 10 ** rng.uniform(-decades / 2, decades / 2, (count, n, n))


def blocks(n, count, seed=0):
    """Several components, one of them a single vertex, with large entries between them."""
    pattern = matrices.reducible([n // 2, 1, 2, n - n // 2 - 3], seed, density=0.2) != 0
    return pattern * np.random.default_rng(seed).lognormal(0, 5, (count, n, n))


FAMILIES = {
    "tridiagonals": tridiagonals,
    "springs": spring_chains,
    "companions": companions,
    "kinetics": kinetics,
    "scattered": scattered,
    "blocks": blocks,
}
