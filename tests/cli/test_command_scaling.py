"""The command's row-and-column scaling."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from osbx._cli.main import main

TABLE = ",x,y,z\na,1,2,3\nb,4,5,0\n"
A = np.array([[1.0, 2, 3], [4, 5, 0]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(TABLE)
    Path("rows.csv").write_text("sector,total\nb,4\na,2\n")
    Path("columns.txt").write_text("1\n4\n1\n")
    Path("three.csv").write_text("1,2,3\n")


def test_sums_from_files_follow_their_labels(capsys):
    flags = "--row-sums rows.csv --column-sums columns.txt --tol 1e-10 --json -o out.npy"
    outputs = "--scaling x.npy --column-scaling y.csv --log-column-scaling y.npy --plot p.png"
    assert main(["t.csv", *flags.split(), *outputs.split()]) == 0
    B, report = np.load("out.npy"), json.loads(capsys.readouterr().out)
    assert_allclose(np.r_[B.sum(axis=1), B.sum(axis=0)], [2, 4, 1, 4, 1], rtol=1e-9)
    assert_allclose(np.load("x.npy")[:, None] * A * np.exp(np.load("y.npy")), B)
    assert [line[1] for line in Path("y.csv").read_text().splitlines()] == ["x", "y", "z"]
    assert (report["m"], report["n"], report["nnz"]) == (2, 3, 5)
    assert report["imbalance_before"] == pytest.approx((4 + 5 + 4 + 3 + 2) / 6)


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ("20,4\n10,2\n", "2021,2019,2020\n1,1,4\n"),
        ("20,10\n4,2\n", "2021,1\n2019,1\n2020,4\n"),
        ("code,total\n20,4\n10,2\n", ",2021,2019,2020\ntotal,1,1,4\n"),
    ],
)
def test_labels_of_sums_may_be_numbers(rows, columns):
    Path("t.csv").write_text(",2019,2020,2021\n10,1,2,3\n20,4,5,0\n")
    Path("rows.csv").write_text(rows)
    Path("columns.csv").write_text(columns)
    flags = "--labels both --row-sums rows.csv --column-sums columns.csv --tol 1e-10 -o out.npy"
    assert main(["t.csv", *flags.split()]) == 0
    B = np.load("out.npy")
    assert_allclose(np.r_[B.sum(axis=1), B.sum(axis=0)], [2, 4, 1, 4, 1], rtol=1e-9)


@pytest.mark.parametrize(
    ("flags", "power"),
    [("--equilibrate --method sinkhorn", 1), ("--row-sums 1 --norm 2", 2)],
)
def test_default_sums(capsys, flags, power):
    assert main(["t.csv", *flags.split(), "--tol", "1e-9", "-o", "out.npy"]) == 0
    assert_allclose((np.load("out.npy") ** power).sum(axis=0), 2 / 3, rtol=1e-8)
    assert "size        2 x 3, 5 nonzeros\nimbalance" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sums", "flags"),
    [
        ("2020,2.5\n2019,1.5", []),
        (",0\n2020,2.5\n2019,1.5", []),
        ("2020,2019\n2.5,1.5", []),
        ("1,5\n2,5", ["--decimal", "comma"]),
    ],
)
def test_sums_as_a_spreadsheet_saves_them(sums, flags):
    Path("years.csv").write_text(";a;b\n2019;1;2\n2020;3;4")
    Path("s.csv").write_text(sums)
    targets = "--row-sums s.csv --column-sums 2 --tol 1e-10 -o out.npy"
    assert main(["years.csv", *targets.split(), *flags]) == 0
    assert_allclose(np.load("out.npy").sum(axis=1), [1.5, 2.5])


@pytest.mark.parametrize(
    ("sums", "flag"), [("1,5\n2,5", "--decimal"), ("a,1\nb,2\nTotal,3", None), ("1,,2\n,3,", None)]
)
def test_a_doubt_about_sums_names_only_a_flag_that_reaches_them(capsys, sums, flag):
    Path("s.csv").write_text(sums)
    assert main(["t.csv", "--row-sums", "s.csv"]) == 1
    message = capsys.readouterr().err
    assert "one row or column" in message
    assert flag in message if flag else "--" not in message


def test_log_input_gives_log_output():
    np.save("logs.npy", np.log(A + 1))
    assert main(["logs.npy", "--equilibrate", "--log-input", "--norm", "inf", "-o", "o.npy"]) == 0
    assert_allclose(np.load("o.npy").max(axis=0), 0, atol=2e-3)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 1, "--equilibrate takes any shape"),
        ("--method sinkhorn", 2, "needs --equilibrate"),
        ("--equilibrate --method random", 2, "--method auto, sinkhorn"),
        ("--equilibrate --reducible raise", 2, "--reducible is for balancing"),
        ("--row-sums 1 --norm inf", 2, "cannot take targets"),
        ("--row-sums 2", 1, "--column-sums is the default"),
        ("--row-sums three.csv", 1, "--row-sums must have 2 numbers, not 3"),
        ("--column-sums rows.csv", 1, "its labels are not those of the matrix"),
        ("--row-sums t.csv", 1, "one row or column"),
        ("--row-sums rows.csv --column-sums three.csv", 1, "cannot meet the targets"),
        ("--row-sums rows.csv --scaling rows.csv", 1, "input"),
        ("--row-sums missing.csv", 1, "missing.csv"),
    ],
)
def test_faults_are_named(capsys, flags, status, words):
    assert main(["t.csv", *flags.split()]) == status
    assert words in capsys.readouterr().err


def report_of(capsys, *flags):
    assert main([*flags, "--json", "-o", "out.npy"]) == 0
    return json.loads(capsys.readouterr().out), np.load("out.npy")


@pytest.mark.parametrize(("criterion", "before"), [("l1", 12 / 15), ("strict", 2)])
def test_signs_and_empty_lines(capsys, criterion, before):
    np.save("s.npy", [[1, -2, 3], [0, 0, 0], [4, 5, 0]])
    flags = f"s.npy --row-sums 3 --column-sums 2 --signed --empty skip --criterion {criterion}"
    report, B = report_of(capsys, *flags.split(), "--tol", "1e-10")
    assert_allclose(np.r_[B.sum(axis=1), B.sum(axis=0)], [3, 0, 3, 2, 2, 2], rtol=1e-9)
    assert report["imbalance_before"] == pytest.approx(before)
    assert report["norm_after"] == pytest.approx(np.linalg.norm(B))


@pytest.mark.parametrize("method", ["matching", "lapack"])
def test_the_methods_for_maxima(capsys, method):
    np.save("m.npy", [[1.0, 20], [300, 4]])
    flags = f"m.npy --equilibrate --norm inf --method {method} --plot p.png"
    report, B = report_of(capsys, *flags.split())
    assert report["method"] == method
    assert_allclose([B[0, 1], B[1, 0], B.max()], 1)
    assert (
        main(["m.npy", "--method", method])
        == main(["m.npy", "--equilibrate", "--method", method])
        == 2
    )
