"""Rutherford-Boeing and Harwell-Boeing text."""

import io
import re

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from osbx._cli.reading import read_file
from support import matrices
from support.files import read, refusal, written


def boeing(code, value_format="", values="", *, shape=(2, 2), right_sides=""):
    """Entries at (1, 1), (2, 1) and (2, 2), with touching pointers and indices."""
    counts = [4, 1, 1, values.count("\n"), *[1] * bool(right_sides)]
    return (
        f"{'A title, 1984':72}KEY\n"
        + "".join(f"{count:14}" for count in counts)
        + f"\n{code:14}{shape[0]:14}{shape[1]:14}{3:14}{0:14}\n"
        + f"{'(80I1)':16}{'(80I1)':16}{value_format:20}{'(2F4.1)' * bool(right_sides)}\n"
        + f"F{1:27}{0:14}\n" * bool(right_sides)
        + f"134\n122\n{values}{right_sides}"
    )


REAL = boeing("RUA", "(3F4.1)", " 1.5-2.5 4.0\n")
COMPLEX = "(4F4.1)", " 1.0 0.0 2.0-3.0\n 4.0 0.0\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (REAL, [[1.5, 0], [-2.5, 4]]),
        (REAL.replace("\n", "  \r\n") + "\r\n", [[1.5, 0], [-2.5, 4]]),
        (REAL.replace("4.0\n", f"4.0{'00000007':>68}\n"), [[1.5, 0], [-2.5, 4]]),
        (REAL.replace("RUA", "rsa"), [[1.5, -2.5], [-2.5, 4]]),
        (boeing("rza", "(3F4.1)", " 0.0-2.5 0.0\n"), [[0, 2.5], [-2.5, 0]]),
        (boeing("rra", "(3F3.0)", " 1. 2. 3.\n", shape=(3, 2)), [[1, 0], [2, 3], [0, 0]]),
        (boeing("iua", "(3I2)", "11-233\n"), [[11, 0], [-2, 33]]),
        (boeing("isa", "(3I2)", " 1 2 3\n"), [[1, 2], [2, 3]]),
        (boeing("pua"), [[1, 0], [1, 1]]),
        (boeing("PSA"), [[1, 1], [1, 1]]),
        (boeing("cua", *COMPLEX), [[1, 0], [2 - 3j, 4]]),
        (boeing("csa", *COMPLEX), [[1, 2 - 3j], [2 - 3j, 4]]),
        (boeing("cha", *COMPLEX), [[1, 2 + 3j], [2 - 3j, 4]]),
        (boeing("RUA", "(3F3.0)", " 1. 2. 3.\n", right_sides=" 9.0 9.0\n"), [[1, 0], [2, 3]]),
    ],
)
def test_types(tmp_path, text, expected):
    assert_array_equal(read(tmp_path, text), expected)


@pytest.mark.parametrize(
    ("value_format", "values", "expected"),
    [
        ("(3D8.2)", "0.15D+03-.25D-010.40d+01", [150, -0.025, 4]),
        ("(1P3D9.2)", " 1.50D+02-2.50D-02 4.00D+00", [150, -0.025, 4]),
        ("(1P,2E9.2)", " 1.50E+02-2.50E-02\n 4.00E+00", [150, -0.025, 4]),
        ("(3(1PE9.2))", " 1.50E+02 2.50E-02 4.00E+00", [150, 0.025, 4]),
        ("( 3(1X,es9.2e2) )", "  1.50E+02 -2.50E-02  4.00E+00", [150, -0.025, 4]),
        ("(3E9.2)", " 0.15+103-0.25-101 0.40E 01", [1.5e102, -2.5e-102, 4]),
        ("(2P3F6.1)", " 150.0 -25.0   4.0", [1.5, -0.25, 0.04]),
        ("(3F5.2)", "  150  -25  4.0", [1.5, -0.25, 4]),
        ("(3G12.4)", "   150.0      0.2500E-01   4.000    ", [150, 0.025, 4]),
        ("(1X,3F4.1)", "  1.5-2.5 4.0", [1.5, -2.5, 4]),
        ("(2X,2F4.1)", "  11.5-2.5\n  44.0", [11.5, -2.5, 44]),
        ("(3(F4.1,1X))", "11.5 -2.5 44.0", [11.5, -2.5, 44]),
        ("(3(1P,E9.2))", " 1.50E+02-2.50E-02 4.00E+00", [150, -0.025, 4]),
        ("(1P,2(1X,1(F4.1)))", " 15.0 -2.5\n 40.0", [1.5, -0.25, 4]),
        ("(F4.1,1PF5.1)", "15.0-25.0\n40.0", [15, -2.5, 4]),
        ("(-1PF3.1,0P2F4.1)", "1.5-2.5 4.0", [15, -2.5, 4]),
        ("(3X,F3.1,(F4.1))", "   1.5-2.5\n44.0", [1.5, -2.5, 44]),
        ("(T3,2F4.1/F3.0)", "   1.5-2.5\n  4", [1.5, -2.5, 4]),
        ("(3E26.18)", "1.5e2 -.25 4.", [150, -0.25, 4]),
    ],
)
def test_fortran_formats(tmp_path, value_format, values, expected):
    A = read(tmp_path, boeing("RUA", value_format, values + "\n"))
    assert_array_equal(A[np.tril_indices(2)], expected)


@pytest.mark.parametrize("width", [2, 9])
def test_indices_after_a_skipped_column(tmp_path, width):
    """In the narrow format, the fields touch."""
    A = sparse.csc_array(np.triu(np.arange(1.0, 145).reshape(12, 12)))

    def cards(numbers):
        fields = [f"{number:{width}}" for number in numbers]
        return "".join(" " + "".join(fields[k : k + 8]) + "\n" for k in range(0, len(fields), 8))

    text = f"Title\n 90 2 10 78 0\nRUA 12 12 78 0\n(1X,8I{width}) (1X,8I{width}) (1(1P,E24.16))\n"
    text += cards(A.indptr + 1) + cards(A.indices + 1) + "".join(f"{v:24.16E}\n" for v in A.data)
    assert_array_equal(read(tmp_path, text), A.toarray())


def check_what_scipy_writes(folder, A):
    stream = io.StringIO()
    scipy.io.hb_write(stream, A)
    assert (read_file(written(folder, stream.getvalue())).matrix != A).nnz == 0


def test_what_scipy_writes(tmp_path):
    check_what_scipy_writes(tmp_path, sparse.csc_array(matrices.reducible([20, 13])))


@matrices.needs_data
@pytest.mark.parametrize("name", ["west0479", "arc130", "qh768"])
def test_real_matrices_as_scipy_writes_them(tmp_path, name):
    (path,) = (matrices.DATA / "matrices").glob(f"{name}.*")
    check_what_scipy_writes(tmp_path, sparse.csc_array(matrices.mmread(path)))


BAD_FILES = [
    (REAL.replace("RUA", "RUE"), "line 3.*finite elements"),
    (REAL.replace("RUA", "qua"), "line 3.*another file"),
    (REAL.replace("RUA", "XUA"), "line 3.*'XUA'"),
    (REAL.replace("(3F4.1)", "(3A4)"), "line 4.*formats"),
    (REAL.replace("(3F4.1)", "(0F4.1)"), "line 4.*formats"),
    (REAL.replace("(3F4.1)", "(3X)"), "line 4.*formats"),
    (REAL.replace("(3F4.1)", "(3(F4.1)"), "line 4.*formats"),
    (REAL.replace("(3F4.1)", "(9999(9999(9999F4.1)))"), "line 4.*formats"),
    (boeing("RUA", "(1X,3F4.1)", "-11.5-2.5 4.0\n"), "line 7"),
    (REAL.replace("134", "143"), "pointers must rise from 1 to 4"),
    (REAL.replace("122", "132"), "rows from 1 to 2, but found 3"),
    (REAL.replace("122", "1 2"), "line 6.*3 row indices"),
    (REAL.replace("122", "121").replace("RUA", "RSA"), "one triangle"),
    (REAL.replace("RUA", "RZA"), "one triangle"),
    (REAL.replace("-2.5", "****"), r"line 7.*\*\*\*\*"),
    (REAL.replace("-2.5", "    "), "line 7"),
    (REAL.replace("4.0\n", "4.0 5.0\n"), "line 7"),
    (REAL[:-3], "line 7"),
    (REAL[:-13], "truncated"),
    (REAL + REAL, "line 8.*goes on"),
    (boeing("RUA", "(3E20.12)", "1 2 3\n"), "line 7"),
    (boeing("RUA", "(3E9.1)", " 1.0E+999 1.0 1.0\n"), "line 7.*range"),
    (boeing("RUA", "(3E9.1)", " 1.0E-999 1.0 1.0\n"), "line 7.*range"),
    (boeing("psa", shape=(3, 2)), "as many rows"),
    (boeing("pua", shape=(10**9, 10**9)), "claims order"),
    (boeing("pua", shape=(10**6, 10**6)), "truncated"),
]


@pytest.mark.parametrize(("content", "words"), BAD_FILES, ids=[words for _, words in BAD_FILES])
def test_bad_files(tmp_path, capsys, content, words):
    assert re.search(words, refusal(tmp_path, capsys, content))


@pytest.mark.parametrize("rest", ["", "   3   3", "   3   3   7   0\n"])
def test_a_cut_header_is_not_taken_for_a_table(tmp_path, capsys, rest):
    assert "truncated" in refusal(tmp_path, capsys, f"Title\n   5   1   1   3\nRUA{rest}")
