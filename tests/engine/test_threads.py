import ctypes.util
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import osbx
from osbx._engine.base import runtime
from support import matrices

needs_threads = pytest.mark.skipif(
    not runtime.HAS_THREADS or (os.cpu_count() or 1) < 2, reason="needs threads and two cores"
)


@pytest.mark.parametrize("method", matrices.BLOCK)
@pytest.mark.parametrize("log_input", [False, True])
def test_workers_do_not_change_x(method, log_input):
    A = matrices.ring(20_000)
    A = matrices.log_matrix(A) if log_input else A
    options = {"method": method, "rng": 9, "log_input": log_input, "tol": 1e-2}
    serial, parallel = osbx.balance(A, **options), osbx.balance(A, workers=2, **options)
    assert_array_equal(parallel.x, serial.x)
    assert parallel.imbalance == serial.imbalance


SHARED_WORK = {
    "stack": lambda: (matrices.dense(8, stack=(5000,)), {}),
    "colour classes": lambda: (matrices.ring(50_000), {"method": "block-random", "rng": 0}),
}


@needs_threads
@pytest.mark.parametrize("work", SHARED_WORK)
def test_workers_take_part(work):
    """A thread that the system holds back may miss a call, but not every call."""
    A, options = SHARED_WORK[work]()

    def had_help(workers):
        before = runtime.tasks_of_other_threads()
        osbx.balance(A, workers=workers, **options)
        return runtime.tasks_of_other_threads() > before

    assert not had_help(1)
    assert any(had_help(2) for _ in range(1000))


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs Linux")
def test_no_thread_outlives_a_solve_or_meets_a_callback():
    A, usual, seen = matrices.ring(50_000), set(os.listdir("/proc/self/task")), []

    def look(state=None):
        seen.append(set(os.listdir("/proc/self/task")) - usual)

    balancer = osbx.Balancer(A, method="block-random", workers=2, callback=look)
    balancer.solve(A.data)
    # The system may list a thread for a moment after it has been joined.
    assert set() in seen
    assert any(look() or not seen[-1] for _ in range(10**6))


def test_concurrent_calls_do_not_interfere():
    jobs = [(matrices.ring(1000, seed), method) for seed, method in enumerate(matrices.METHODS * 2)]

    def solve(job):
        return osbx.balance(job[0], method=job[1], rng=0, workers=2).x

    with ThreadPoolExecutor(4) as pool:
        for x, job in zip(pool.map(solve, jobs), jobs, strict=True):
            assert_array_equal(x, solve(job))


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
def test_a_solve_releases_the_gil():
    """With switching all but off, this thread can stop the solve only if that lets go."""
    A, usual, sweeps, asked = matrices.chain(300, 4).toarray(), sys.getswitchinterval(), [], []

    def stop_when_asked(state):
        sweeps.append(state.sweep)
        if asked:
            raise StopIteration

    options = {"method": "cyclic", "tol": 1e-14, "max_sweeps": 100_000, "callback": stop_when_asked}
    worker = threading.Thread(target=osbx.balance, args=(A,), kwargs=options)
    sys.setswitchinterval(1000)
    try:
        worker.start()
        while not sweeps:
            worker.join(0.001)
        asked.append(len(sweeps))
        worker.join()
    finally:
        sys.setswitchinterval(usual)
    assert len(sweeps) == asked[0] + 1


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


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GNU OpenMP")
def test_a_child_of_an_openmp_user_may_import_osbx(tmp_path):
    program = """
import ctypes, ctypes.util, os, signal
nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda argument: None)
ctypes.CDLL(ctypes.util.find_library("gomp")).GOMP_parallel(nothing, None, 2, 0)
if os.fork() == 0:
    signal.alarm(120)
    import numpy as np, osbx
    stack = np.random.default_rng(0).lognormal(size=(2000, 6, 6))
    os._exit(int(not osbx.balance(stack, workers=2).converged.all()))
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0


def test_a_callback_may_balance():
    A, inner = matrices.dense(5), []
    result = osbx.balance(A, callback=lambda state: inner.append(osbx.balance(A).x))
    assert_array_equal(np.array(inner), np.tile(result.x, (result.sweeps, 1)))
