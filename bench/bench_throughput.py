"""Stacks of full matrices, small calls, and threads."""

import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.linalg

import osbx
from racing import gebal_on
from support import matrices

long = pytest.mark.long


@pytest.mark.parametrize("function", ["balance", "matrix_balance"])
def test_stack(race, function):
    stack = matrices.dense(8, stack=(10_000,))
    ours = partial(osbx.matrix_balance, stack, separate=True)
    if function == "balance":
        ours = partial(osbx.balance, stack, tol=1e-2)
    peers = {"SciPy": partial(scipy.linalg.matrix_balance, stack, separate=True)}
    race(ours, peers | gebal_on(list(stack)), {"SciPy": 1 / 60})
    race.info["count"] = len(stack)


@long
@pytest.mark.parametrize("n", [2, 4, 6, 8, 12, 16, 24, 32])
@pytest.mark.parametrize("entries", ["dense", "lognormal"])
def test_stack_of_each_order(race, entries, n):
    stack = matrices.dense(n, stack=(10_000 if n <= 16 else 2000,))
    if entries == "lognormal":
        stack = np.random.default_rng(0).lognormal(0, 3, stack.shape)
    race(lambda: osbx.balance(stack, tol=1e-2), {"a copy": stack.copy})


@long
@pytest.mark.parametrize("kind", ["float32", "complex", "Hessenberg", "triangular", "tight", "few"])
def test_other_stacks(race, kind):
    stack = matrices.dense(8, stack=(3 if kind == "few" else 5000,))
    stack = {
        "float32": stack.astype(np.float32),
        "complex": stack * (3 + 4j),
        "Hessenberg": np.triu(stack, -1),
        "triangular": np.triu(stack),
    }.get(kind, stack)
    tol = 1e-10 if kind == "tight" else 1e-2
    race(lambda: osbx.balance(stack, tol=tol), {"a copy": stack.copy})


@long
def test_apply_to_a_small_sparse_matrix(race):
    A = matrices.ring(30, per_row=3)
    race(partial(osbx.balance(A).apply, A), {"a copy": A.copy})


@long
@pytest.mark.parametrize("form", ["dense", "csr", "coo"])
def test_apply_in_place(race, form):
    A = matrices.dense(1000) if form == "dense" else matrices.ring(10**5).asformat(form)
    result, values = osbx.balance(A), A if form == "dense" else A.data
    race(lambda: result.undo(result.apply(A, out=A), out=A), {"a copy": A.copy})
    race.memory(lambda: result.apply(A, out=A), values.nbytes, 0.5)


@long
@pytest.mark.benchmark(max_time=10)
def test_stack_threads(race):
    stack = matrices.dense(8, stack=(10_000,))

    def solve(workers):
        return osbx.balance(stack, tol=1e-2, workers=workers)

    with ThreadPoolExecutor(2) as pool:
        peers = {"one worker": partial(solve, 1), "two": lambda: list(pool.map(solve, [1, 1]))}
        times = race(partial(solve, 2), peers, {"one worker": 1 / 1.7})
    race.ratio("unrelated solves at once", times["two"] / 2 / times["one worker"])


@long
@pytest.mark.benchmark(max_time=5)
def test_python_threads(race):
    """Only free-threaded Python can gain."""

    def solve_own(seed):
        for A in list(matrices.dense(8, seed, stack=(100,))) * 200:
            osbx.balance(A, tol=1e-2)

    target = 2 / 1.7 if sysconfig.get_config_var("Py_GIL_DISABLED") else None
    with ThreadPoolExecutor(2) as pool:
        peer = {"half the work": lambda: list(pool.map(solve_own, [0]))}
        race(lambda: list(pool.map(solve_own, [0, 1])), peer, {"half the work": target})
