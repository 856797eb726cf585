"""Times osbx and a peer in turns, and ends the run with a table of their ratios."""

import math
import sys
import time
import traceback
import tracemalloc
from functools import partial
from multiprocessing.connection import Connection

import pytest
from threadpoolctl import threadpool_limits

ROWS = []
TURNS = pytest.StashKey()  # the line to against.py, if that has started this process
SHORTEST_ROUND = 0.01  # seconds; quicker calls are timed in batches


def timed(function, calls=1):
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def pytest_addoption(parser):
    parser.addoption("--turns", type=int, help="the socket that against.py gives")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.option.turns is not None:
        items[:] = [item for item in items if "race" in item.fixturenames]
        config.stash[TURNS] = Connection(config.option.turns)
        config.stash[TURNS].send([name_of(item) for item in items])


def name_of(item):
    return f"{item.path.stem.removeprefix('bench_')}: {item.name.removeprefix('test_')}"


def take_turns(line, name, ours, *_peers, **_options):
    """Stands in for a race. The rest of the benchmark is left out."""
    line.send(name)
    calls = 1
    while line.recv():
        try:
            seconds = timed(ours, calls)
        except Exception:
            traceback.print_exc(file=sys.__stdout__)
            line.send(None)
        else:
            line.send((seconds, seconds * calls))
            calls = math.ceil(SHORTEST_ROUND / seconds)
    pytest.skip("timed in turns")


def add_row(work, figure, unit, at_least=None, at_most=None, note=""):
    target = ""
    if at_least or at_most:
        met = figure >= at_least if at_least else figure <= at_most
        target = f"{'>=' if at_least else '<='} {at_least or at_most} {'met' if met else 'MISSED'}"
    digits = 0 if figure >= 100 else 1 if figure >= 3 else 2
    ROWS.append((work, f"{figure:,.{digits}f}", unit, target, note))


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(scope="session")
def row():
    return add_row


@pytest.fixture
def race(request):
    """Gives the best time of one call for `ours` and each peer, so that noise hits all alike."""
    if TURNS in request.config.stash:
        return partial(take_turns, request.config.stash[TURNS], name_of(request.node))

    def run(ours, *peers, least_rounds=3, seconds=2):
        benchmark = request.getfixturevalue("benchmark")  # it warns if a test skips without it
        firsts = [timed(function) for function in (ours, *peers)]
        firsts = [
            timed(function) if first < SHORTEST_ROUND else first  # the first call was cold
            for function, first in zip((ours, *peers), firsts, strict=True)
        ]
        calls, *peer_calls = (math.ceil(SHORTEST_ROUND / first) for first in firsts)
        best = list(firsts)

        def time_peers():
            for k, (peer, count) in enumerate(zip(peers, peer_calls, strict=True), 1):
                best[k] = min(best[k], timed(peer, count))

        def time_ours():
            best[0] = min(best[0], timed(ours, calls))

        rounds = int(seconds / sum(max(first, SHORTEST_ROUND) for first in firsts))
        benchmark.extra_info["calls_per_round"] = calls
        benchmark.pedantic(time_ours, setup=time_peers, rounds=max(rounds, least_rounds))
        return best

    return run


@pytest.fixture
def peak_memory():
    def measure(function):
        tracemalloc.start()
        try:
            function()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure


def pytest_unconfigure():
    if ROWS:
        table = [("work", "ratio", "", "target", ""), *ROWS]
        widths = [max(len(line[k]) for line in table) for k in range(4)]
        print()
        for work, figure, unit, target, note in table:
            cells = work.ljust(widths[0]), figure.rjust(widths[1]), unit.ljust(widths[2])
            print(*cells, target.ljust(widths[3]), note, sep="  ")
