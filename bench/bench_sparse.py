"""Large sparse matrices, in units of one product with a vector."""

from functools import cache, partial

import numpy as np
import pytest

import osbx
from racing import PRODUCT, product_of
from support import matrices

long = pytest.mark.long
ring = cache(matrices.ring)


@pytest.mark.parametrize("n", [10**5, 10**6])
def test_balance(race, n):
    solve = partial(osbx.balance, ring(n))
    race(solve, product_of(ring(n)), {PRODUCT: 22})
    race.memory(solve, matrices.csr_bytes(ring(n)), 2)


@long
def test_log_input(race):
    logs = matrices.log_matrix(ring(10**5))
    race(lambda: osbx.balance(logs, log_input=True), product_of(ring(10**5)), {PRODUCT: 50})


@long
def test_warm_balancer(race):
    A = ring(10**5)
    balancer = osbx.Balancer(A)
    x0 = balancer.solve(A.data * np.random.default_rng(0).uniform(0.99, 1.01, A.nnz))
    race(lambda: balancer.solve(A.data, x0), {"balance": lambda: osbx.balance(A)}, {"balance": 0.6})


@long
@pytest.mark.benchmark(min_rounds=2)
def test_block_threads(race):
    solve = partial(osbx.balance, ring(10**6), method="block-random", tol=1e-6, rng=0)
    race(partial(solve, workers=2), {"one worker": solve}, {"one worker": 1 / 1.4})


@long
@pytest.mark.benchmark(min_rounds=2)
@pytest.mark.parametrize("function", ["balance", "matrix_balance"])
@pytest.mark.parametrize(("shape", "n"), [("path", 10**7), ("star", 10**6), ("dense_row", 10**6)])
def test_nothing_is_quadratic(race, function, shape, n):
    solve, make = getattr(osbx, function), getattr(matrices, shape)
    race(partial(solve, make(n)), {"a tenth": partial(solve, make(n // 10))})
