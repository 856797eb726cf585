"""The paper's own variants, in units of one product with a vector."""

import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import osbx
from osbx._engine.base import simd
from support import matrices
from support.building import compile_module

ring = cache(matrices.ring)
TARGETS = {"random": 200, "reshuffle": 100, "greedy": 200, "weighted": 650}


@pytest.mark.parametrize("method", [name for name in matrices.VARIANTS if name != "random"])
def test_variant(race, row, method):
    A, v = ring(10**5), np.ones(10**5)
    solve = partial(osbx.balance, A, method=method, rng=0)
    ours, product = race(solve, lambda: A @ v)
    row(
        method,
        ours / product,
        "A @ v",
        at_most=TARGETS.get(method),
        note=f"{solve().sweeps} sweeps",
    )


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    source = Path(__file__).with_name("reading.pyx")
    return compile_module(source, tmp_path_factory.mktemp("reading"), "-O3")


@pytest.mark.parametrize(("n", "target"), [(10**5, 200), (10**6, 300)])
def test_random_beside_the_machines_limit(race, row, peak_memory, reading, n, target):
    A, v = ring(n), np.ones(n)
    solve = partial(osbx.balance, A, method="random", rng=0)
    sweeps = solve().sweeps
    lines = sparse.hstack([A, A.T], format="csr")
    entries = np.c_[lines.indices % n, lines.indices].astype(np.intc)
    order = np.random.default_rng(0).integers(0, n, sweeps * n, np.intc)
    read = partial(reading.read_lines, lines.indptr.astype(np.intp), entries, order)
    ours, product, bare, gathering = race(
        solve, lambda: A @ v, partial(read, None), partial(read, np.ones(n, np.intc))
    )
    row(f"random, n = {n:.0e}", ours / product, "A @ v", at_most=target, note=f"{sweeps} sweeps")
    row("  only reading its rows and columns", bare / product, "A @ v")
    row("  and x at their other ends", gathering / product, "A @ v")
    row("  extra memory", peak_memory(solve) / matrices.csr_bytes(A), "x CSR arrays", at_most=3)


def test_fixed_point(race, row, peak_memory):
    A = ring(10**5)
    solve = partial(osbx.balance, A, method="random", rng=0, tol=1e-2)
    fixed = partial(solve, fixed_point=True)
    ours, floating = race(fixed, solve, seconds=4)
    row("random, fixed point", ours / floating, "x floating point", at_most=1.3)
    row("  extra memory", peak_memory(fixed) / matrices.csr_bytes(A), "x CSR arrays", at_most=2)


def test_weighted_in_fixed_point(race, row, peak_memory):
    A = ring(10**5)
    solve = partial(osbx.balance, A, method="weighted", rng=0, tol=1e-2)
    fixed = partial(solve, fixed_point=True)
    ours, floating = race(fixed, solve)
    row("weighted, fixed point", ours / floating, "x floating point")
    row("  extra memory", peak_memory(fixed) / matrices.csr_bytes(A), "x CSR arrays", at_most=3)


@pytest.mark.parametrize("fixed_point", [False, True])
def test_no_instruction_set_loses_to_a_narrower_one(race, row, fixed_point):
    def solve(backend):
        simd.use_backend(backend)
        try:
            osbx.balance(ring(10**5), method="random", rng=0, tol=1e-2, fixed_point=fixed_point)
        finally:
            simd.use_backend(simd.BACKENDS[0])

    times = race(*(partial(solve, backend) for backend in simd.BACKENDS), seconds=4)
    name = f"random, {fixed_point=}, {simd.BACKENDS[0]}"
    row(name, times[0] / min(times), "x the best set", at_most=1.1)


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_greedy_on_a_real_matrix(race, path):
    """For `make bench-against`. `test_real_matrices` gives the figure of the manual."""
    A = matrices.load(path)
    race(lambda: osbx.balance(A, method="greedy", tol=1e-2, max_sweeps=100), seconds=0)


def test_log_input(race, row):
    A, v = ring(10**5), np.ones(10**5)
    logs = matrices.log_matrix(A)
    ours, product = race(lambda: osbx.balance(logs, log_input=True), lambda: A @ v)
    row("auto, log_input", ours / product, "A @ v", at_most=50)


def seconds(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


@matrices.needs_data
@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.parametrize(
    ("method", "fixed_point"),
    [(name, False) for name in ["auto", *matrices.VARIANTS]] + [("random", True)],
)
def test_real_matrices(row, method, fixed_point):
    options = {"method": method, "fixed_point": fixed_point, "tol": 1e-2, "max_sweeps": 100}
    costs, reached = [], 0
    for path in sorted((matrices.DATA / "matrices").iterdir()):
        A = matrices.load(path)
        product, _ = seconds(partial(A.__matmul__, np.ones(A.shape[0], A.dtype)), 20)
        solve = partial(osbx.balance, A, rng=0, **options)
        ours, result = seconds(solve, 3 if A.nnz < 20_000 else 1)
        costs.append(ours / product)
        reached += result.converged
    note = f"worst {max(costs):,.0f}; {reached} of {len(costs)} reach it"
    row(f"real, {method}{', fixed point' * fixed_point}", np.median(costs), "A @ v", note=note)
