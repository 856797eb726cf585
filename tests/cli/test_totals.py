"""Totals inside a table."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from osbx._cli.main import main
from support import matrices
from support.files import read, refusal


def labelled(table, digits=None):
    cell = repr if digits is None else lambda value: f"{value:.{digits}f}"
    lines = [",".join(["", *(f"c{k}" for k in range(table.shape[1]))])]
    lines += [",".join([f"r{k}", *map(cell, row)]) for k, row in enumerate(table.tolist())]
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("digits", [None, 0, 1])
@pytest.mark.parametrize("line", ["row", "column"])
@pytest.mark.parametrize("side", ["before", "after"])
def test_a_sum_is_found_under_any_name(tmp_path, seed, digits, line, side):
    """Each cell is rounded on its own, as in published tables."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(5, 60), rng.integers(4, 30)
    table = rng.lognormal(5, 1, (m, n)) * rng.choice([1, 0, -1], (m, n), p=[0.85, 0.1, 0.05])
    start = rng.integers(m - 3)
    end = rng.integers(start + 2, m)
    place = start if side == "before" else end
    table = np.insert(table, place, table[start:end].sum(axis=0), axis=0)
    text = labelled(table if line == "row" else table.T, digits)
    with pytest.raises(ValueError, match=rf"the {line} '{line[0]}{place}' \(.*--totals none"):
        read(tmp_path, text)
    assert read(tmp_path, text, totals="none").size == table.size


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [(6, 6), (300, 3), (4, 200), (80, 80)])
@pytest.mark.parametrize("kind", ["counts", "adjacency", "wide", "rank one", "kernel", "band"])
def test_chance_is_not_taken_for_a_total(tmp_path, seed, shape, kind):
    rng = np.random.default_rng(seed)
    x, y = rng.random((shape[0], 1)), rng.random(shape[1])
    table = {
        "counts": rng.poisson(4, shape),
        "adjacency": (rng.random(shape) < 0.3).astype(int),
        "wide": rng.lognormal(0, 8, shape),
        "rank one": np.exp(3 * (x + y)),
        "kernel": np.exp(-30 * abs(np.sort(x, axis=0) - np.sort(y))),
        "band": 2 * np.eye(*shape) - np.eye(*shape, 1) - np.eye(*shape, -1),
    }[kind]
    assert_array_equal(read(tmp_path, labelled(table)), table)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (",x,y\na,5,2\nb,3,4\nGoods,8,6\nc,1,7", "", r"row 'Goods' \(line 4\)"),
        (",x,y\na,5,2\nSubtotal,1,1\nc,1,7", "", r"row 'Subtotal' \(line 3\)"),
        ("x,y\n50,20\n30,41\n80,61\n1,7", "", "row at line 4"),
        (",x,y,z\na,5,2,1\nb,3,4,1\nGoods,8,6,\nc,1,7,1", "--allow-blanks", "'Goods'"),
        (",x,y\na,5,2\nb,3,4\nGoods,8,6\nc,1,7\nTotal,9,13", "", "'Goods'.*'Total'"),
        (",x,y\na,50,2\nb,3,40\nGoods,53,42\nc,1,7\nAll,54,49", "--totals row", "'Goods'"),
        (",x,y\nc,1,7\na,50,2\nb,3,40\nGoods,53,42\nAll,54,49", "--totals row", "'Goods'"),
    ],
)
def test_inner_totals_are_named(tmp_path, capsys, text, flags, words):
    assert re.search(words, refusal(tmp_path, capsys, text, "--equilibrate", *flags.split()))


@matrices.needs_data
@pytest.mark.parametrize("flags", ["", "--allow-blanks", "--allow-blanks --totals both"])
@pytest.mark.parametrize("name", ["TOTAL", "Alle"])
def test_the_totals_of_a_national_table(tmp_path, capsys, flags, name):
    text = (matrices.DATA / "tables" / "netherlands_2006.csv").read_text().replace("TOTAL", name)
    message = refusal(tmp_path, capsys, text, "--equilibrate", *flags.split())
    assert f"'{name}' (line 8), 'total_use_pp' (line 11)" in message
    assert f"'{name}' (column 8)" in message


@matrices.needs_data
def test_a_national_table_with_signs_and_empty_lines(tmp_path, capsys):
    text = (matrices.DATA / "tables" / "belgium_2020.csv").read_text()
    assert "'TTL_INT_FNL'" in refusal(tmp_path, capsys, text, "--equilibrate")
    A = read(tmp_path, text, totals="none")
    rng = np.random.default_rng(0)
    factors = np.exp(rng.normal(0, 0.1, (len(A), 1)) + rng.normal(0, 0.1, A.shape[1]))
    B = A * factors ** np.sign(A)
    np.savetxt(tmp_path / "r.txt", B.sum(axis=1))
    np.savetxt(tmp_path / "c.txt", B.sum(axis=0))
    sums = ["--row-sums", str(tmp_path / "r.txt"), "--column-sums", str(tmp_path / "c.txt")]
    flags = ["--totals", "none", "--empty", "skip", "--signed", "--tol", "1e-12"]
    assert main([str(tmp_path / "given"), *sums, *flags, "-o", str(tmp_path / "b.npy")]) == 0
    assert_allclose(np.load(tmp_path / "b.npy"), B, rtol=1e-6)
