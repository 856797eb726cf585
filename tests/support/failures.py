"""Provokes Ctrl-C, and watches for leaks."""

import contextlib
import gc
import signal
import tracemalloc


@contextlib.contextmanager
def no_leak():
    tracemalloc.start()
    try:
        yield
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 100_000
    finally:
        tracemalloc.stop()


@contextlib.contextmanager
def ctrl_c_soon():
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
