"""Large sparse matrices, in units of one product with a vector."""

from functools import cache

import numpy as np
import pytest

import osbx
from support import matrices

ring = cache(matrices.ring)


@pytest.mark.parametrize("n", [10**5, 10**6])
def test_balance(race, row, peak_memory, n):
    A, v = ring(n), np.ones(n)

    def solve():
        return osbx.balance(A)

    ours, product = race(solve, lambda: A @ v)
    note = f"{ours:.2f} s, {solve().sweeps} sweeps"
    row(f"balance, auto, n = {n:.0e}", ours / product, "A @ v", at_most=22, note=note)
    row("  extra memory", peak_memory(solve) / matrices.csr_bytes(A), "x CSR arrays", at_most=2)


@pytest.mark.parametrize("warm", [False, True])
def test_balancer(race, row, warm):
    A = ring(10**5)
    balancer = osbx.Balancer(A)
    x0 = balancer.solve(A.data * np.random.default_rng(0).uniform(0.99, 1.01, A.nnz))
    ours, fresh = race(
        lambda: balancer.solve(A.data, x0 if warm else None), lambda: osbx.balance(A)
    )
    work = "  from the result for values 1% away" if warm else "Balancer.solve, n = 1e+05"
    row(work, ours / fresh, "x a fresh balance", at_most=0.6)


def test_block_threads(race, row):
    def solve(workers):
        return osbx.balance(ring(10**6), method="block-random", tol=1e-6, rng=0, workers=workers)

    two, one = race(lambda: solve(2), lambda: solve(1), least_rounds=2)
    row("block-random, n = 1e+06, 2 workers", one / two, "x 1 worker", at_least=1.4)


@pytest.mark.parametrize("function", [osbx.balance, osbx.matrix_balance])
@pytest.mark.parametrize(
    ("make", "n"), [(matrices.path, 10**6), (matrices.star, 10**5), (matrices.dense_row, 10**5)]
)
def test_nothing_is_quadratic(race, row, function, make, n):
    small, large = make(n), make(10 * n)
    slow, quick = race(lambda: function(large), lambda: function(small), least_rounds=2)
    work = f"{function.__name__}, {make.__name__}, n = {10 * n:.0e}"
    row(work, slow / quick, "x a tenth the size", note=f"{slow:.2f} s")
