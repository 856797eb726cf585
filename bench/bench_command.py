"""The whole command on large files, beside a process that only reads them, and its memory."""

import gzip
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from osbx._cli.readers.request import Hints
from osbx._cli.reading import read_file
from support import matrices

READ_MARKET = "import sys, scipy.io; scipy.io.mmread(sys.argv[1]).tocsr()"
READ_CSV = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def graph(entries):
    rng, n = np.random.default_rng(0), entries // 10
    rows = np.arange(entries) // 10
    columns = np.where(np.arange(entries) % 10, rng.integers(n, size=entries), (rows + 1) % n)
    return sparse.coo_array((rng.lognormal(size=entries), (rows, columns)), (n, n))


def write_market(path, tenths):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, graph(500_000 * tenths))


def write_gzip(path, tenths):
    write_market(path, tenths)
    path.write_bytes(gzip.compress(path.read_bytes(), 1))


def write_list(path, tenths, prefix=b""):
    write_market(path, tenths)
    lines = path.read_bytes().split(b"\n", 3)[3].replace(b" ", b",").splitlines(keepends=True)
    lines = (prefix + line.replace(b",", b"," + prefix, 1) for line in lines)
    path.write_bytes(b"row,col,value\n" + b"".join(lines))


def write_table(path, tenths):
    n = round(2000 * (tenths / 10) ** 0.5)
    np.savetxt(path, np.random.default_rng(0).lognormal(size=(n, n)), "%.17g", ",")


def write_labelled_table(path, tenths):
    write_table(path, tenths)
    lines = path.read_bytes().splitlines(keepends=True)
    labels = [b"Zone %d" % k for k in range(len(lines))]
    rows = (label + b"," + line for label, line in zip(labels, lines, strict=True))
    path.write_bytes(b",".join([b"", *labels]) + b"\n" + b"".join(rows))


WRITERS = {
    "market": write_market,
    "gzip": write_gzip,
    "table": write_table,
    "labelled-table": write_labelled_table,
    "list": write_list,
    "labelled-list": partial(write_list, prefix=b"v"),
}


@pytest.fixture(scope="module", params=WRITERS)
def files(request, tmp_path_factory):
    """The kind of file, one of the full size, and one of a tenth of that."""
    folder, suffix = tmp_path_factory.mktemp("files"), ".mtx.gz" * (request.param == "gzip")
    paths = [folder / f"{tenths}{suffix or '.mtx'}" for tenths in (10, 1)]
    for path, tenths in zip(paths, (10, 1), strict=True):
        WRITERS[request.param](path, tenths)
    yield request.param, *paths
    for path in paths:
        path.unlink()


def process(*arguments):
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def race_command(race, path, peer, target):
    ours = process("-m", "osbx", path, "--tol", "1.9")
    race(ours, {"reading": process("-c", peer, path)}, {"reading": target})


@matrices.needs_data
@pytest.mark.parametrize("name", ["soc-Slashdot0902", "af23560"])
def test_real_file(race, name):
    race_command(race, matrices.DATA / "matrices" / f"{name}.mtx.gz", READ_MARKET, None)


@pytest.mark.long
@pytest.mark.benchmark(min_rounds=3)
def test_whole_command(race, files):
    kind, path, _ = files
    peer = READ_MARKET if kind in ("market", "gzip") else READ_CSV
    race_command(race, path, peer, 2 if kind in ("market", "table") else None)


@pytest.mark.long
@pytest.mark.benchmark(min_rounds=2)
def test_reading(race, files):
    large, small = (partial(read_file, path, Hints(is_square=True)) for path in files[1:])
    race(large, {"a tenth": small})
    A = race.result.matrix
    race.memory(large, matrices.csr_bytes(A) if sparse.issparse(A) else A.nbytes, 4)
