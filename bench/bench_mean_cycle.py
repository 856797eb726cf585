"""min_mean_cycle against LEMON's HowardMmc, and its two methods against each other."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import osbx
from osbx._mean_cycle.compiled import howard
from osbx._mean_cycle.reading import read_edges
from racing import product_of
from support import matrices, oracles, weighted_graphs
from support.building import run

pytestmark = [pytest.mark.long, pytest.mark.benchmark(min_rounds=2, max_time=0.3)]
RANDOM_GRAPHS = [(n, per_row) for n in (10**3, 10**4, 10**5) for per_row in (2, 10, 50)]
RANDOM_GRAPHS += [(10**6, 2), (10**6, 5)]


@pytest.fixture(scope="module")
def lemon(tmp_path_factory):
    """A function from a CSR array to LEMON's least mean and the seconds of its run()."""
    probe = {"input": b"#include <lemon/howard_mmc.h>", "capture_output": True}
    if not shutil.which("c++") or subprocess.run(["c++", "-E", "-xc++", "-"], **probe).returncode:
        pytest.skip("needs a C++ compiler and LEMON (Debian's liblemon-dev)")
    source = Path(__file__).with_name("lemon_howard.cpp")
    library = tmp_path_factory.mktemp("lemon") / "lemon_howard.so"
    run("c++", "-O3", "-DNDEBUG", "-shared", "-fPIC", source, "-o", library, "-llemon")
    time_howard = ctypes.CDLL(str(library)).time_howard
    time_howard.restype = ctypes.c_double

    def solve(W):
        arrays = W.indptr.astype(np.int32), W.indices.astype(np.int32), W.data
        whole_numbers, mean = bool((W.data == W.data.round()).all()), ctypes.c_double()
        pointers = [array.ctypes for array in arrays]
        seconds = time_howard(W.shape[0], *pointers, whole_numbers, ctypes.byref(mean))
        return mean.value, seconds

    return solve


@pytest.fixture
def against_lemon(race, lemon):
    def compare(W):
        runs = []
        race(lambda: osbx.min_mean_cycle(W), {"LEMON": lambda: runs.append(lemon(W))})
        mean, seconds = min(runs, key=lambda answer: answer[1])
        assert race.result.mean == pytest.approx(mean, abs=1e-6)
        race.beside("LEMON", seconds, 1.5)

    return compare


def random_graph(n, per_row, whole_numbers=False):
    A = matrices.ring(n, per_row=per_row)
    weights = np.random.default_rng(0).uniform(1, 1000, A.nnz)
    return matrices.with_values(A, weights.round() if whole_numbers else weights)


@matrices.needs_data
def test_a_circuit(against_lemon):
    against_lemon(matrices.real_matrix("iscas_s38417"))


@pytest.mark.parametrize("kind", ["real", "integer"])
@pytest.mark.parametrize(("n", "per_row"), RANDOM_GRAPHS)
def test_random_graphs(against_lemon, n, per_row, kind):
    against_lemon(random_graph(n, per_row, kind == "integer"))


@pytest.mark.parametrize("disguise", [0, 100])
@pytest.mark.parametrize("family", weighted_graphs.LONG_PATHS)
def test_long_paths(race, family, disguise):
    W = weighted_graphs.long_paths(family, 100_000, disguise)
    race(lambda: osbx.min_mean_cycle(W), product_of(W))
    race.info["rounds"] = int(howard(read_edges(W))[3])


def test_balancing_against_karp(race):
    W = random_graph(500, 10)
    full = np.where(W.toarray() == 0, np.inf, W.toarray())
    race(lambda: osbx.min_mean_cycle(W, method="balancing"), {"Karp": lambda: oracles.karp(full)})


@matrices.needs_data
def test_balancing_on_a_circuit(race):
    W = matrices.real_matrix("iscas_s38417")
    peer = {"Howard": lambda: osbx.min_mean_cycle(W)}
    race(lambda: osbx.min_mean_cycle(W, method="balancing"), peer)
