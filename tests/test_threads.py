import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import matrices
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import osbx


@pytest.mark.parametrize("method", matrices.BLOCK)
@pytest.mark.parametrize("log_input", [False, True])
def test_workers_do_not_change_x(method, log_input):
    A = matrices.ring(20_000)
    A = matrices.log_matrix(A) if log_input else A
    options = {"method": method, "rng": 9, "log_input": log_input, "tol": 1e-2}
    serial, parallel = osbx.balance(A, **options), osbx.balance(A, workers=2, **options)
    assert_array_equal(parallel.x, serial.x)
    assert parallel.imbalance == serial.imbalance


def test_concurrent_calls_do_not_interfere():
    jobs = [(matrices.ring(1000, seed), method) for seed, method in enumerate(matrices.METHODS * 2)]

    def solve(job):
        return osbx.balance(job[0], method=job[1], rng=0, workers=2).x

    with ThreadPoolExecutor(4) as pool:
        for x, job in zip(pool.map(solve, jobs), jobs, strict=True):
            assert_array_equal(x, solve(job))


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
def test_a_solve_releases_the_gil():
    """With switching all but off, this thread runs again only if the solve lets go."""
    A, usual = matrices.chain(300, 4).toarray(), sys.getswitchinterval()
    options = {"method": "cyclic", "tol": 1e-14, "max_sweeps": 50_000}
    worker = threading.Thread(target=osbx.balance, args=(A,), kwargs=options)
    sys.setswitchinterval(1000)
    try:
        worker.start()
        turns = 0
        while worker.is_alive():
            worker.join(0.001)
            turns += 1
    finally:
        sys.setswitchinterval(usual)
    assert turns > 10


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_hang(tmp_path):
    program = """
import os, signal, numpy as np, osbx
stack = np.random.default_rng(0).lognormal(size=(2000, 6, 6))
x = osbx.balance(stack, workers=2).x
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int(not np.array_equal(osbx.balance(stack, workers=2).x, x)))
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0


def test_a_callback_may_balance():
    A, inner = matrices.dense(5), []
    result = osbx.balance(A, callback=lambda state: inner.append(osbx.balance(A).x))
    assert_array_equal(np.array(inner), np.tile(result.x, (result.sweeps, 1)))
