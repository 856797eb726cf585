"""What an integrator calls: stacks from Cython, and repeated solves."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import osbx
from support import embedding, matrices, patterns
from support.building import compile_module

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    return compile_module(embedding.HARNESS, tmp_path_factory.mktemp("harness"), "-O2")


@matrices.needs_data
@pytest.mark.parametrize("storage", ["rows", "csr32", "csc32"])
@pytest.mark.parametrize("name", patterns.REAL_STACKS)
def test_cython_stack(race, api, name, storage):
    stack = patterns.as_dense(*patterns.real_stack(name))
    *arguments, options = stored = embedding.store(stack, storage)
    count, n, options = len(stack), stack.shape[1], options | {"method": api.AUTO}
    scratch = np.empty(api.scratch_size(n, embedding.entries_in(stored), options), np.uint8)
    outputs = np.empty((count, n)), np.empty(count, np.intc), np.empty(count, embedding.REPORT)
    solve = osbx.balance
    if storage != "rows":
        solve = osbx.Balancer(embedding.pattern_of(stored), value_order="stored").solve
    ours = partial(api.run, *arguments, options, None, *outputs, scratch)
    race(ours, {"Python": partial(solve, stored[0])}, {"Python": 1.15})


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    source = Path(__file__).with_name("loops.pyx")
    return compile_module(source, tmp_path_factory.mktemp("loops"), "-O3")


@pytest.mark.parametrize("name", ["dense 8", "dense 32", *patterns.REAL_STACKS])
def test_cython_loop(race, loops, name):
    if name.startswith("dense"):
        stack = matrices.dense(int(name.split()[1]), stack=(512,))
    elif matrices.DATA is None:
        pytest.skip("OSBX_DATA is not set")
    else:
        stack = patterns.as_dense(*patterns.real_stack(name))
    peers = {
        "xGEBAL": lambda: loops.with_dgebal(stack, False),
        "with apply": lambda: loops.with_osbx(stack, True),
        "our dgebal": lambda: loops.with_dgebal(stack, True),
        "as a stack": lambda: loops.as_a_stack(stack),
    }
    race(lambda: loops.with_osbx(stack, False), peers, {"xGEBAL": 1})


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("n", [20, 10**5])
def test_repeated_solve(race, n, form):
    M = matrices.ring(n).asformat(form)
    balancer = osbx.Balancer(M)
    race(lambda: balancer.solve(M), {"balance": lambda: osbx.balance(M)}, {"balance": 1})


@pytest.mark.parametrize("n", [2, 4, 8, 32])
def test_warm_start(race, n):
    A = matrices.dense(n)
    x = osbx.balance(A).x
    race(lambda: osbx.balance(A, x0=x), {"cold": lambda: osbx.balance(A)}, {"cold": 1})
