"""What an integrator calls: stacks from Cython, and repeated solves."""

import numpy as np
import pytest

import osbx
from support import embedding, matrices, patterns
from support.building import compile_module


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    return compile_module(embedding.HARNESS, tmp_path_factory.mktemp("harness"), "-O2")


@matrices.needs_data
@pytest.mark.parametrize("storage", ["rows", "csr32", "csc32"])
@pytest.mark.parametrize("name", patterns.REAL_STACKS)
def test_cython_stack(race, row, api, name, storage):
    stack = patterns.as_dense(*patterns.real_stack(name))
    *arguments, options = stored = embedding.store(stack, storage)
    count, n, options = len(stack), stack.shape[1], options | {"method": api.AUTO}
    scratch = np.empty(api.scratch_size(n, embedding.entries_in(stored), options), np.uint8)
    outputs = np.empty((count, n)), np.empty(count, np.intc), np.empty(count, embedding.REPORT)
    solve = osbx.balance
    if storage != "rows":
        solve = osbx.Balancer(embedding.pattern_of(stored), value_order="stored").solve
    ours, python = race(
        lambda: api.run(*arguments, options, None, *outputs, scratch), lambda: solve(stored[0])
    )
    row(f"Cython stack, {name}, {storage}", ours / python, "x Python's time", at_most=1.15)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("n", [20, 10**5])
def test_repeated_solve(race, row, n, form):
    M = matrices.ring(n).asformat(form)
    balancer = osbx.Balancer(M)
    ours, plain = race(lambda: balancer.solve(M), lambda: osbx.balance(M))
    row(f"Balancer.solve, {form}, n = {n}", ours / plain, "x balance's time", at_most=1)


@pytest.mark.parametrize("n", [2, 4, 8, 32])
def test_warm_start(race, row, n):
    A = matrices.dense(n)
    x = osbx.balance(A).x
    warm, cold = race(lambda: osbx.balance(A, x0=x), lambda: osbx.balance(A))
    row(f"warm start, n = {n}", warm / cold, "x a cold start", at_most=1)
