"""Ctrl-C, a callback's exception and a failed allocation all propagate, and leak nothing."""

import os
import sys

import numpy as np
import pytest

import osbx
from support import matrices, weighted_graphs
from support.building import ROOT, run
from support.failures import ctrl_c_soon, no_leak

ENDLESS = {"tol": 1e-13, "max_sweeps": 10**15}


@pytest.mark.parametrize("method", matrices.VARIANTS)
def test_ctrl_c_ends_a_solve_that_would_take_days(method):
    A = matrices.chain(50_000, 4)
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        osbx.balance(A, method=method, workers=2, **ENDLESS)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_stack(workers):
    slow = matrices.chain(1500, 4).toarray()
    stack = np.stack([np.ones_like(slow), slow, slow])
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        osbx.balance(stack, method="random", workers=workers, **ENDLESS)


def test_ctrl_c_ends_a_policy_iteration():
    W = weighted_graphs.long_paths("ring with lanes", 200_000, disguise=100)
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        osbx.min_mean_cycle(W)


def test_a_balancer_works_after_an_exception():
    A, failures = matrices.grid(60, 2), [ZeroDivisionError]

    def fail_once(state):
        if state.sweep == 14 and failures:
            raise failures.pop()

    balancer = osbx.Balancer(A, tol=1e-10, callback=fail_once)
    with pytest.raises(ZeroDivisionError):
        balancer.solve(A.data)
    assert np.array_equal(balancer.solve(A.data).x, osbx.balance(A, tol=1e-10).x)


@pytest.mark.parametrize("method", matrices.METHODS)
def test_an_exception_in_a_callback_propagates(method):
    A = matrices.ring(10_000)
    with no_leak(), pytest.raises(ZeroDivisionError):
        osbx.balance(A, method=method, callback=lambda state: 1 / 0)


FAIL_EACH_ALLOCATION = """
import _testcapi, itertools
import numpy as np, osbx
from support import matrices
from osbx import _core, _balance
from osbx._frontend.input import read_matrix
from osbx._bindings.gebal import rule_of
from scipy import sparse

A = sparse.csr_array(sparse.block_diag([matrices.grid(50, 2), matrices.ring(2500) * 1e200]))
source, _ = read_matrix(A + sparse.csr_array(([1.0], ([0], [3000])), A.shape), False)
def solver(**given):
    settings = _balance.options_from(given).settings
    return lambda: _core.balance_one(source, False, settings)[0]
calls = [solver(method=method, max_sweeps=2, norm=2) for method in matrices.VARIANTS]
calls += [solver(tol=1e-30), solver(reducible="shrink", power_of_two=True)]
calls += [lambda: rule_of(source, True, True, False)[0]]
for call in calls:
    expected, failures = call(), 0
    for count in itertools.count():
        _testcapi.set_nomemory(count, count + 1)
        try:
            x = call()
        except MemoryError:
            x = None
        finally:
            _testcapi.remove_mem_hooks()
        failures += x is None
        assert x is None or np.array_equal(x, expected)
        if count > failures + 10:
            break
    assert failures > 5, failures
"""


FAIL_ONE_ALLOCATION = """
import _testcapi, pytest
from osbx import _balance, _core
from osbx._frontend.input import read_matrix
from support import matrices
from support.failures import no_leak

source, _ = read_matrix(matrices.grid(100, 2), False)
settings = _balance.options_from({"method": "newton"}).settings
with no_leak(), pytest.raises(MemoryError, match="working memory"):
    _testcapi.set_nomemory(20, 21)
    try:
        _core.balance_one(source, False, settings)
    finally:
        _testcapi.remove_mem_hooks()
"""


def run_alone(program, folder):
    """A failed allocation could hit any thread, so pytest's own must not be in the process."""
    pytest.importorskip("_testcapi")
    paths = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    run(sys.executable, "-c", program, cwd=folder, env=os.environ | {"PYTHONPATH": paths})


@pytest.mark.slow
def test_every_allocation_may_fail(tmp_path):
    run_alone(FAIL_EACH_ALLOCATION, tmp_path)


def test_a_failed_allocation_frees_the_earlier_ones(tmp_path):
    run_alone(FAIL_ONE_ALLOCATION, tmp_path)
