"""The paper's own variants, in units of one product with a vector."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import osbx
from osbx._engine.base import simd
from racing import PRODUCT, on_real_matrices, product_of
from support import matrices
from support.building import compile_module

pytestmark = pytest.mark.long
ring = cache(matrices.ring)
TARGETS = {"random": 200, "reshuffle": 100, "greedy": 200, "weighted": 650}


@pytest.mark.parametrize("method", [name for name in matrices.VARIANTS if name != "random"])
def test_variant(race, method):
    A = ring(10**5)
    solve = partial(osbx.balance, A, method=method, rng=0)
    race(solve, product_of(A), {PRODUCT: TARGETS.get(method)})
    race.memory(solve, matrices.csr_bytes(A))


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    source = Path(__file__).with_name("reading.pyx")
    return compile_module(source, tmp_path_factory.mktemp("reading"), "-O3")


@pytest.mark.parametrize("n", [10**5, 10**6])
def test_random_beside_the_machines_limit(race, reading, n):
    A = ring(n)
    solve = partial(osbx.balance, A, method="random", rng=0)
    lines = sparse.hstack([A, A.T], format="csr")
    entries = np.c_[lines.indices % n, lines.indices].astype(np.intc)
    order = np.random.default_rng(0).integers(0, n, solve().sweeps * n, np.intc)
    read = partial(reading.read_lines, lines.indptr.astype(np.intp), entries, order)
    peers = {"reading": partial(read, None), "gathering": partial(read, np.ones(n, np.intc))}
    race(solve, product_of(A) | peers, {PRODUCT: 200 if n == 10**5 else 300})
    race.memory(solve, matrices.csr_bytes(A), 3)


@pytest.mark.parametrize("method", ["random", "weighted"])
def test_fixed_point(race, method):
    A = ring(10**5)
    solve = partial(osbx.balance, A, method=method, rng=0, tol=1e-2)
    fixed = partial(solve, fixed_point=True)
    race(fixed, {"floating point": solve}, {"floating point": 1.3 if method == "random" else None})
    race.memory(fixed, matrices.csr_bytes(A), 2 if method == "random" else 3)


@pytest.mark.parametrize("fixed_point", [False, True])
def test_no_instruction_set_loses_to_a_narrower_one(race, fixed_point):
    def solve(backend):
        simd.use_backend(backend)
        try:
            osbx.balance(ring(10**5), method="random", rng=0, tol=1e-2, fixed_point=fixed_point)
        finally:
            simd.use_backend(simd.BACKENDS[0])

    widest, *others = simd.BACKENDS
    peers = {backend: partial(solve, backend) for backend in others}
    race(partial(solve, widest), peers, dict.fromkeys(others, 1.1))


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.benchmark(min_rounds=1, max_time=0.05)
@on_real_matrices()
@pytest.mark.parametrize("method", ["auto", *matrices.VARIANTS, "random in fixed point"])
def test_real(race, method, matrix):
    A = matrices.real_matrix(matrix)
    options = {"method": method.split()[0], "fixed_point": " " in method, "tol": 1e-2, "rng": 0}
    race(lambda: osbx.balance(A, max_sweeps=100, **options), product_of(A))
