"""Lists of entries, and how they are told from tables."""

import csv
import gzip
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from osbx._cli.main import main
from osbx._cli.readers import limits
from osbx._cli.readers.request import Hints
from osbx._cli.reading import read_file
from support import matrices
from support.files import read, refusal, saved, written

A = np.array([[0, 1200, 0], [0, 2, 4.5], [1, 0, 0]])
LINES = "1,2,1200\n2,3,4.5\n3,1,1\n2,2,2\n"
NAMED = "a,b c,1200\nb c,Zone 3,4.5\nZone 3,a,1\nb c,b c,2\n"
HEADER = "row,col,value\n"
TRIANGLE = "0 0 9\n0 1 4\n0 2 1\n1 1 7\n1 2 3\n2 2 8\n"


def in_order(*places):
    def respell(text):
        rows = [[*line.split(","), f"n{k}"] for k, line in enumerate(text.splitlines())]
        return "".join(",".join(row[k] for k in places) + "\n" for row in rows)

    return respell


RESPELLINGS = {
    "clean": str,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace(" ", "_").replace(",", "  "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "grouped": lambda text: text.replace("1200", '"1,200"'),
    "upper": str.upper,
    "title": lambda text: f"Trips in 2020\n\n{text}",
    "padded title": lambda text: f"Trips,,\n,,\n{text}",
    "comments": lambda text: "# made today\n" + text.replace("4.5\n", "4.5\n% half way\n"),
    "notes": lambda text: f"{text}\nSource: a survey, 2020\n",
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "margins": lambda text: "," + text.replace("\n", ",\n,"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


@pytest.mark.parametrize("lines", [LINES, NAMED], ids=["indices", "labels"])
@pytest.mark.parametrize("header", [HEADER, "Source,Target,Weight\n", "a1,a2,n\n", ""])
@pytest.mark.parametrize("respelling", RESPELLINGS)
def test_respellings(tmp_path, capsys, lines, header, respelling):
    content = RESPELLINGS[respelling](header + lines)
    assert_array_equal(read(tmp_path, content, layout="entries"), A)
    if len(header) > 10:
        assert_array_equal(read(tmp_path, content), A)
    else:
        assert "--layout entries" in refusal(tmp_path, capsys, content, "--equilibrate")


@pytest.mark.parametrize("lines", [LINES, NAMED], ids=["indices", "labels"])
@pytest.mark.parametrize("places", [(2, 0, 1), (3, 0, 1, 2), (0, 1, 3, 2)])
def test_a_header_says_which_column_is_which(tmp_path, lines, places):
    assert_array_equal(read(tmp_path, in_order(*places)(HEADER + lines)), A)


@pytest.mark.parametrize(
    ("text", "hints", "expected"),
    [
        ("row,col,value\n1,2,100\n2,3,4\n3,1,1", {}, [[0, 100, 0], [0, 0, 4], [1, 0, 0]]),
        ("col,row,value\n1,2,5", {}, [[0], [5]]),
        ("i j x\n0 1 5\n0 1 2", {}, [[0, 7]]),
        ("# from\tto\tpassengers\n1\t2\t5", {"layout": "entries"}, [[0, 5]]),
        ("bin1_id,bin2_id,count\n0,1,5", {"is_square": True}, [[0, 5], [0, 0]]),
        ("source,target\na,b\nb,a\na,b", {}, [[0, 2], [1, 0]]),
        ("source target\na b\nb a", {}, [[0, 1], [1, 0]]),
        ("# From To\n0 1\n1 0", {"layout": "entries"}, [[0, 1], [1, 0]]),
        ("1 2 5", {"index_base": 0}, [[0, 0, 0], [0, 0, 5]]),
        ("1 2 1,5\n2 1 2,5", {"layout": "entries"}, [[0, 1.5], [2.5, 0]]),
        ("1 2 1+2i", {"layout": "entries"}, [[0, 1 + 2j]]),
        (saved(np.savetxt, [[0, 1, 0.5], [1, 0, 2]]), {"layout": "entries"}, [[0, 0.5], [2, 0]]),
        (HEADER + "1,2,5\n2,1,\n", {"blank": 0}, [[0, 5], [0, 0]]),
        (HEADER + "1,2,5\n1,2,\n2,1,-\n", {"blank": -np.inf}, [[0, 5], [0, 0]]),
        (HEADER + "x,7,5\ny,9,6\n", {}, [[5, 0], [0, 6]]),
        (HEADER + "NA,EU,5\nEU,NA,6\n", {}, [[0, 5], [6, 0]]),
        (HEADER + "70,X,5\nX,70,6", {"layout": "entries", "labels": "both"}, [[0, 5], [6, 0]]),
        (HEADER + "2,2,5\n2,1,6", {"layout": "table"}, [[2, 2, 5], [2, 1, 6]]),
        (HEADER + "1,2,5\n2,1,6", {"labels": "columns"}, [[1, 2, 5], [2, 1, 6]]),
        ("weight,to,from\n5,Zone 2,Zone 1\n6,Zone 1,Zone 2", {}, [[0, 6], [5, 0]]),
        (HEADER + "a,A,5\nA,a,6", {"layout": "entries", "labels": "both"}, [[0, 5], [6, 0]]),
        (HEADER + "#,%,5\n%,#,6", {}, [[0, 5], [6, 0]]),
        ("i,j,k\n5,2,9\n3,4,1", {}, [[5, 2, 9], [3, 4, 1]]),
        (HEADER + "1,2,5\n3,2,6", {"is_symmetric": True}, [[0, 5, 0], [5, 0, 6], [0, 6, 0]]),
        ("5,2\n0,4", {"is_symmetric": True}, [[5, 2], [2, 4]]),
        (
            "5,0\n,4",
            {"is_symmetric": True, "blank": -np.inf, "non_edge": -np.inf},
            [[5, 0], [0, 4]],
        ),
    ],
)
def test_readings(tmp_path, text, hints, expected):
    assert_array_equal(read(tmp_path, text, **hints), expected)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_triangle_is_mirrored_once(tmp_path, symmetry):
    text = f"%%MatrixMarket matrix coordinate real {symmetry}\n2 2 1\n2 1 3"
    assert_array_equal(read(tmp_path, text, is_symmetric=True), [[0, 3], [3, 0]])


BAD_LISTS = [
    (HEADER, "", "no entries"),
    (HEADER + "1,2,5\n2,1", "", "line 3: expected 3 cells"),
    (HEADER + "a,b,5\nb,a", "", "line 3: expected 3 cells"),
    (HEADER + "1,2,5\n2,1,3,4", "", "line 3: expected 3 cells"),
    (HEADER + "1,2,5\n2,,3", "", "line 3.*blank"),
    (HEADER + "1,2,5\n2,1,", "", "line 3.*--allow-blanks"),
    (HEADER + "1,2,5\n2,1,NA", "", "line 3, column 3.*'NA'"),
    (HEADER + "1,2,5\n2,-1,3", "", "line 3: '-1' is not an index"),
    (HEADER + "1,2,5\n2,1.5,3", "", "line 3: '1.5' is not an index"),
    (HEADER + "1,2,5\n2,NA,3", "", "line 3.*mix"),
    (HEADER + NAMED + "a,b\xa0c,3", "", "differ only.*--labels both"),
    (HEADER + NAMED + "A,a,3", "", "'a' and 'A' differ only"),
    (HEADER + NAMED + "a,TOTAL,1200", "", "'TOTAL'.*--totals none"),
    ("row,col,value,\n1,2,1,5", "", "line 2: expected 3 cells"),
    ("from to weight year\na b 5 2020\nb a 2020", "", "line 3: expected 4 cells"),
    (NAMED + HEADER + NAMED, "", "line 1"),
    ("a,from,to,data,e,f,g,h,k\n1,2,3,4,5,6,7,8,9", "", "line 1.*--layout"),
    (HEADER + LINES + "X,X,3", "", "line 6.*mix"),
    ("X,X,3\n" + LINES, "--layout entries", "line 1.*mix"),
    ("Trips in 2020\n\na b 1\nb a 2", "--layout entries", "line 1 may be"),
    ("from to w\na b 1\nb a 2\n\nSource: survey 2020", "", "line 5 may be"),
    (HEADER + "1,2,5\n2,1,3\n2,l,3", "", "line 4.*mix.*--labels both"),
    (HEADER + "1,2,5\n2,0,3", "--index-base 1", "line 3.*--index-base 1"),
    (HEADER + "1,2,5\n2,1,3", "--symmetric", r"--symmetric.*\(1, 2\)"),
    (HEADER + "a,b,5\nb,a,3", "--symmetric", r"--symmetric.*\('a', 'b'\)"),
    (HEADER + "1,2,5\n2,2000000000,3", "", "line 3.*2000000000"),
    (HEADER + "1,2,5\n2,900000000,3", "", "line 3.*900000000.*memory.*--labels both"),
    (HEADER + f"1,2,5\n2,{10**30},3", "", f"line 3.*{10**30}.*memory"),
    (HEADER + LINES + HEADER + LINES, "", "line 6"),
    (HEADER + NAMED + HEADER + NAMED, "", "line 6"),
    (LINES + HEADER + LINES, "", "line 1.*above the header"),
    ("a,b,oops\n" + NAMED, "--layout entries", "line 1"),
    ("node,other\na,b\nb,a", "--layout entries", "line 1.*header"),
    ("from,to,count,weight\n1,2,3,4", "", "line 1.*exactly one"),
    ("row;col;value\n1;2;1,200", "", "--decimal"),
    ("1,2,3,4\n5,6,7,8", "--layout entries", "4 cells"),
    ("2 2 2\n1 2 5\n2 1 3", "--layout entries", "Matrix Market.*--index-base 1"),
    ("5,2\n3,4", "--symmetric", "mirror image"),
    ("5,2", "--symmetric", "square"),
]


@pytest.mark.parametrize(("text", "flags", "words"), BAD_LISTS)
def test_bad_lists(tmp_path, capsys, text, flags, words):
    assert re.search(words, refusal(tmp_path, capsys, text, *flags.split()))


def test_an_index_beyond_the_memory_of_the_machine(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(limits, "_memory", lambda: 2**27)
    message = refusal(tmp_path, capsys, HEADER + "1,5000000,3")
    assert re.search("line 2 has the index 5000000.*this machine has 0.125", message)


def test_a_triangle_is_not_scaled_as_a_table(tmp_path, capsys):
    assert "--layout" in refusal(tmp_path, capsys, TRIANGLE, "--equilibrate")
    flags = f"--equilibrate --layout entries --symmetric --tol 1e-10 --json -o {tmp_path}/b.npy"
    assert main([str(tmp_path / "given"), *flags.split()]) == 0
    B, full = np.load(tmp_path / "b.npy"), np.array([[9, 4, 1], [4, 7, 3], [1, 3, 8]])
    assert_allclose(B.sum(axis=0), 1)
    assert np.linalg.matrix_rank(B / full, 1e-9) == 1
    assert json.loads(capsys.readouterr().out)["read"] == (
        "list of entries, 3 x 3, separated by spaces, lines 1 to 6, no labels, index base 0, "
        "one triangle mirrored"
    )


@matrices.needs_data
def test_a_published_contact_map(tmp_path, capsys):
    path = matrices.DATA / "tables" / "gm12878_2mb.txt.gz"
    assert "--layout" in refusal(tmp_path, capsys, path.read_bytes(), "--equilibrate")
    rows, columns, counts = np.loadtxt(path, int).T
    expected = np.zeros((1561, 1561))
    expected[rows, columns] = expected[columns, rows] = counts
    found = read(tmp_path, path.read_bytes(), layout="entries", is_symmetric=True)
    assert_array_equal(found, expected)


def as_text(*columns):
    return "".join(",".join(map(str, line)) + "\n" for line in zip(*columns, strict=True))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [5, 40, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("order", ["rows", "columns", "shuffled"])
@pytest.mark.parametrize("values", ["real", "counts", "ones"])
def test_lists_are_not_taken_for_tables(tmp_path, seed, n, order, values):
    rng = np.random.default_rng(seed)
    pattern = (rng.random((n, n)) < 3 / n) | np.eye(n, dtype=bool)
    places = np.argwhere(np.triu(pattern) if seed % 3 == 0 else pattern) + seed % 2
    places = rng.permutation(places) if order == "shuffled" else places
    places = places[:, ::-1] if order == "columns" else places
    k = len(places)
    third = {"real": rng.normal(size=k), "counts": rng.integers(1, 50, k), "ones": [1] * k}[values]
    with pytest.raises(ValueError, match=r"--layout"):
        read(tmp_path, as_text(*places.T, third))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("m", [3, 8, 50, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["poisson", "skewed", "votes", "uniform"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_tables_of_counts_stay_tables(tmp_path, seed, m, kind, is_sorted):
    rng = np.random.default_rng(seed)
    table = {
        "poisson": rng.poisson([12, 7, 20], (m, 3)),
        "skewed": rng.lognormal(3, 1.5, (m, 3)).astype(int),
        "votes": rng.normal([400, 300, 9], [90, 60, 2], (m, 3)).astype(int),
        "uniform": rng.integers(100, size=(m, 3)),
    }[kind]
    table = table[table[:, 0].argsort(kind="stable")] if is_sorted else table
    assert_array_equal(read(tmp_path, as_text(*table.T)), table)


def test_outputs_keep_the_labels_as_text(tmp_path):
    path = written(tmp_path, "From;To;Trips\n=a;b;16,0\nb;=a;1\n")
    outputs = ["-o", str(tmp_path / "b.csv"), "--scaling", str(tmp_path / "d.csv")]
    assert main([str(path), "--power-of-two", *outputs]) == 0
    expected = '"From";"To";"Trips"\n"\'=a";"b";4,0\n"b";"\'=a";4,0\n'
    assert (tmp_path / "b.csv").read_text() == expected
    scaling = csv.reader((tmp_path / "d.csv").read_text().splitlines(), delimiter=";")
    assert [row[0] for row in scaling] == ["'=a", "b"]


@pytest.mark.parametrize("first", [0, 1])
def test_a_list_is_written_as_a_list(tmp_path, first):
    path = written(tmp_path, f"{first} 20000 16\n20000 {first} 1")
    flags = ["--layout", "entries", "--power-of-two", "-o", str(tmp_path / "b.tsv")]
    assert main([str(path), *flags]) == 0
    lines = (tmp_path / "b.tsv").read_text().splitlines()
    assert lines[1:] == [f"{first}\t20000\t4.0", f"20000\t{first}\t4.0"]
    assert read_file(tmp_path / "b.tsv", Hints()).matrix.nnz == 2


def test_targets_follow_the_labels_of_a_list(tmp_path):
    path = written(tmp_path, "from,to,flow\nZone 1,x,1\nZone 1,y,2\nZone 2,y,3\nZone 2,x,1")
    (tmp_path / "r.csv").write_text("Zone 2,3\nZone 1,5\n")
    flags = f"--row-sums {tmp_path}/r.csv --column-sums 4 --tol 1e-10 -o {tmp_path}/b.npy"
    assert main([str(path), *flags.split()]) == 0
    assert_allclose(np.load(tmp_path / "b.npy").sum(axis=1), [5, 3])
