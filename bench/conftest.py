"""Gives the benchmarks their `race`, and ends the run with a table of the ratios."""

import math
import statistics
import sys
import traceback
from collections import defaultdict
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
import pytest
import scipy
from threadpoolctl import threadpool_limits

from osbx._engine.base import simd
from racing import SHORTEST_ROUND, Race, timed

RACES = pytest.StashKey()  # by name, with those on the real matrices together
TURNS = pytest.StashKey()  # the line to against.py, if that has started this process


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the long benchmarks too")
    parser.addoption("--turns", type=int, help="the socket that against.py gives")


def pytest_configure(config):
    config.stash[RACES] = defaultdict(list)
    config.addinivalue_line("markers", "long: runs only under --long")
    warning = "pytest_benchmark.logger.PytestBenchmarkWarning"
    config.addinivalue_line("filterwarnings", f"default::{warning}")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if not config.option.long:
        config.hook.pytest_deselected(items=[it for it in items if it.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
    if config.option.turns is not None:
        config.stash[TURNS] = Connection(config.option.turns)
        config.stash[TURNS].send([name_of(item) for item in items])


def pytest_benchmark_update_machine_info(machine_info):
    """The clock rate of the moment would make every run look like that of another machine."""
    cpu = machine_info["cpu"]
    machine_info["cpu"] = {name: own for name, own in cpu.items() if not name.startswith("hz_")}
    machine_info.update(numpy=np.__version__, scipy=scipy.__version__, simd=simd.BACKENDS[0])


def name_of(item):
    return f"{item.path.stem.removeprefix('bench_')}: {item.name.removeprefix('test_')}"


def take_turns(line, name, ours, *_peers, **_targets):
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


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture
def race(benchmark, request):
    config, node = request.config, request.node
    if TURNS in config.stash:
        return partial(take_turns, config.stash[TURNS], name_of(node))
    names = "min_rounds", "min_time", "max_time", "warmup"
    options = {name: config.getoption(f"benchmark_{name}") for name in names}
    options |= getattr(node.get_closest_marker("benchmark"), "kwargs", {})
    options |= {name: float(options[name]) for name in ("min_time", "max_time")}
    own, matrix = Race(benchmark, options), (benchmark.params or {}).get("matrix")
    if benchmark.enabled:
        config.stash[RACES][name_of(node).replace(matrix or "*", "*")].append(own)
    return own


def verdict(value, limit):
    return "" if limit is None else f"<= {limit:.3g} {'met' if value <= limit else 'MISSED'}"


def lines_of(work, races):
    for name in dict.fromkeys(name for race in races for name in race.info["ratios"]):
        infos = [race.info for race in races if name in race.info["ratios"]]
        ratios, target = [info["ratios"][name] for info in infos], infos[0]["targets"].get(name, {})
        figures = [(name, max(ratios), target.get("at_most"))]
        if len(ratios) > 1:
            median = f"{name}, median", statistics.median(ratios), target.get("median_at_most")
            figures = [median, (f"{name}, worst", *figures[0][1:])]
        for label, value, limit in figures:
            yield work, label, f"{value:,.{0 if value >= 100 else 3}f}", verdict(value, limit)
            work = ""


def pytest_terminal_summary(terminalreporter, config):
    table = [line for item in config.stash[RACES].items() for line in lines_of(*item)]
    if table:
        terminalreporter.section("our time or memory, over that of each peer")
        widths = [max(len(line[k]) for line in table) for k in range(3)]
        for work, name, value, target in table:
            cells = work.ljust(widths[0]), name.ljust(widths[1]), value.rjust(widths[2]), target
            terminalreporter.line("  ".join(cells))
