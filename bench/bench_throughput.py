"""Stacks, and the Cython API."""

import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import osbx
from support import matrices
from support.building import compile_module


def test_stack(race, row):
    stack = matrices.dense(8, stack=(10_000,))
    one, theirs = race(
        lambda: osbx.balance(stack, tol=1e-2),
        lambda: scipy.linalg.matrix_balance(stack, separate=True),
        least_rounds=7,
    )
    row("stack of 10,000 8 x 8", theirs / one, "x SciPy", at_least=15, note=f"{one * 1e3:.1f} ms")


@pytest.mark.parametrize("n", [2, 4, 6, 8, 12, 16, 24, 32])
@pytest.mark.parametrize("entries", ["dense", "lognormal"])
def test_stack_of_each_order(race, row, entries, n):
    count = 10_000 if n <= 16 else 2000
    stack = matrices.dense(n, stack=(count,))
    if entries == "lognormal":
        stack = np.random.default_rng(0).lognormal(0, 3, stack.shape)
    ours, copy = race(lambda: osbx.balance(stack, tol=1e-2), stack.copy, seconds=1)
    row(
        f"{entries} stack, n = {n}",
        ours / copy,
        "x a copy",
        note=f"{ours / count * 1e9:.0f} ns each",
    )


@pytest.mark.parametrize("kind", ["float32", "complex", "Hessenberg", "triangular", "tight", "few"])
def test_other_stacks(race, row, kind):
    stack = matrices.dense(8, stack=(3 if kind == "few" else 5000,))
    stack = {
        "float32": stack.astype(np.float32),
        "complex": stack * (3 + 4j),
        "Hessenberg": np.triu(stack, -1),
        "triangular": np.triu(stack),
    }.get(kind, stack)
    tol = 1e-10 if kind == "tight" else 1e-2
    ours, copy = race(lambda: osbx.balance(stack, tol=tol), stack.copy, seconds=1)
    row(f"{kind} stack, n = 8", ours / copy, "x a copy")


@pytest.mark.parametrize("separate", [False, True])
def test_matrix_balance_on_a_stack(race, row, separate):
    stack = matrices.dense(8, stack=(10_000,))
    ours, theirs = race(
        lambda: osbx.matrix_balance(stack, separate=separate),
        lambda: scipy.linalg.matrix_balance(stack, separate=separate),
    )
    row(f"matrix_balance on that stack, {separate=}", theirs / ours, "x SciPy", at_least=60)


def test_a_stack_of_values(race, row):
    A = matrices.ring(30, per_row=3)
    balancer, values = (
        osbx.Balancer(A),
        A.data * np.random.default_rng(0).uniform(1, 2, (1000, A.nnz)),
    )
    ours, loop = race(lambda: balancer.solve(values), lambda: list(map(balancer.solve, values)))
    row("Balancer.solve, a stack of values", loop / ours, "x a loop")


def test_apply_to_a_small_sparse_matrix(race, row):
    A = matrices.ring(30, per_row=3)
    result = osbx.balance(A)
    ours, copy = race(lambda: result.apply(A), A.copy)
    row("apply, CSR of order 30", ours / copy, "x A.copy()")


@pytest.mark.parametrize("form", ["dense", "csr", "coo"])
def test_apply_in_place(row, peak_memory, form):
    A = matrices.dense(1000) if form == "dense" else matrices.ring(10**5).asformat(form)
    result, values = osbx.balance(A), A if form == "dense" else A.data
    peak = peak_memory(lambda: result.apply(A, out=A))
    row(f"apply in place, {form}: extra memory", peak / values.nbytes, "x its values", at_most=0.5)


def test_stack_threads(race, row):
    stack = matrices.dense(8, stack=(10_000,))

    def solve(workers):
        return osbx.balance(stack, tol=1e-2, workers=workers)

    with ThreadPoolExecutor(2) as pool:
        two, one, unrelated = race(
            lambda: solve(2), lambda: solve(1), lambda: list(pool.map(solve, [1, 1])), seconds=20
        )
    note = f"two unrelated solves at once gain {2 * one / unrelated:.2f}"
    row("  2 workers", one / two, "x 1 worker", at_least=1.7, note=note)


def test_python_threads(race, row):
    """Only free-threaded Python can gain."""

    def solve_own(seed):
        for A in list(matrices.dense(8, seed, stack=(100,))) * 200:
            osbx.balance(A, tol=1e-2)

    with ThreadPoolExecutor(2) as pool:
        one, two = race(
            lambda: list(pool.map(solve_own, [0])),
            lambda: list(pool.map(solve_own, [0, 1])),
            seconds=10,
        )
    target = 1.7 if sysconfig.get_config_var("Py_GIL_DISABLED") else None
    note = f"{one / 20_000 * 1e6:.2f} us a call"
    row("2 Python threads, 8 x 8", 2 * one / two, "x 1 thread", at_least=target, note=note)


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    source = Path(__file__).with_name("loops.pyx")
    return compile_module(source, tmp_path_factory.mktemp("loops"), "-O3")


@pytest.mark.parametrize("n", [8, 32])
def test_cython_api(race, row, loops, n):
    stack = matrices.dense(n, stack=(500,))
    ours, applied, rule, theirs = race(
        lambda: loops.with_osbx(stack, False),
        lambda: loops.with_osbx(stack, True),
        lambda: loops.with_dgebal(stack, True),
        lambda: loops.with_dgebal(stack, False),
    )
    note = f"{ours / 500 * 1e6:.1f} us"
    row(f"Cython API, dense {n}", theirs / ours, "x dgebal", at_least=1, note=note)
    row("  with apply", theirs / applied, "x dgebal", at_least=1)
    row("  our dgebal", theirs / rule, "x dgebal", at_least=1)
