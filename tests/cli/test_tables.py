"""Delimited text as spreadsheets and scripts write it, in and out."""

import codecs
import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from osbx._cli.main import main
from osbx._cli.reading import read_file
from support.files import read, refusal, saved, written

A = np.array([[1.5, 1200, 0], [-0.25, 2, 9], [0, 1, 3]])
BARE = "1.5,1200,0\n-0.25,2,9\n0,1,3\n"
LABELLED = ",Öl,b c,d\nÖl,1.5,1200,0\nb c,-0.25,2,9\nd,0,1,3\n"


def each_line(template):
    return lambda text: "".join(template.format(line) + "\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


RESPELLINGS = {
    "clean": str,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "padded": lambda text: text.replace(",", " , "),
    "comma and tab": lambda text: text.replace(",", ",\t"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted and padded": lambda text: re.sub(r"[^,\n]+", r' "\g<0>" ', text),
    "declared": lambda text: "sep=:\n" + text.replace(",", ":"),
    "decimal commas": german,
    "quoted decimal commas": lambda text: re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', text),
    "grouped": lambda text: text.replace("1200", '"1,200.00"'),
    "grouped by points": lambda text: german(text).replace("1200", "1.200"),
    "grouped by spaces": lambda text: german(text).replace("1200", "1\u202f200"),
    "grouped in cp1252": lambda text: german(text).replace("1200", "1\xa0200").encode("cp1252"),
    "grouped by apostrophes": lambda text: text.replace("1200", "1'200"),
    "spellings": lambda text: text.replace("1200", "+1.2D3").replace("-0.25", "\u221225%"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank lines": each_line("\n{}\n"),
    "blank rows": lambda text: f",,,\n{text},,,\n,,,\n",
    "margins": each_line(",{},,"),
    "title": lambda text: f"Flows in 2020\n{text}",
    "padded title": lambda text: f'"Flows; all, net",,,\nYear:,2020,,\n,,,\n{text}',
    "notes": lambda text: f"{text}\nSource: a survey, 2020\n* revised\n",
}


@pytest.mark.parametrize("text", [BARE, LABELLED], ids=["bare", "labelled"])
@pytest.mark.parametrize("respelling", RESPELLINGS)
def test_respellings(tmp_path, text, respelling):
    assert_array_equal(read(tmp_path, RESPELLINGS[respelling](text)), A)


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("a,b\n5,2\n3,4", "", "ab"),
        ("a,5,2\nb,3,4", "ab", ""),
        ("from/to,c,d\na,5,2\nb,3,4", "ab", "cd"),
        (",0,1\n0,5,2\n1,3,4", "01", "01"),
        ("id,7,a\n7,5,2\na,3,4", "7a", "7a"),
        (",a,b\n1,5,2\n2,3,4", "12", "ab"),
        ('"a" "b"\n"1" 5 2\n"2" 3 4', "12", "ab"),
        ("   a  b\nc  5  2\nd  3  4", "cd", "ab"),
        ("# 2 by 2\n  5 \t 2\n  3   4 ", "", ""),
        (",NA,EU\nNA,5,2\nEU,3,4", ["NA", "EU"], ["NA", "EU"]),
        (',"a\nb","c,""d"""\ne,5,2\nf,3,4', "ef", ["a\nb", 'c,"d"']),
        ("Age 15 19,5,2\nAge 20 24,3,4", ["Age 15 19", "Age 20 24"], ""),
        ("code,name,a,b\nc,Coal,5,2\nd,Dyes,3,4", "cd", "ab"),
        (",a,b,remark\na,5,2,checked\nb,3,4,a guess", "ab", "ab"),
        ("a,b,name\n5,2,a\n3,4,b", "ab", "ab"),
        ("a,b\n5,2\n3,4\n\nSource: a survey, 2020", "", "ab"),
        (",a,b\n,kg,kg\na,5,2\nb,3,4", "ab", "ab"),
        ("a,b\nkg,kg\n5,2\n3,4", "", "ab"),
        ("Flows,net,all\n,a,a\na,5,2\na,3,4", "aa", "aa"),
        (",x,x\n,a,b\na,5,2\nb,3,4", "ab", "ab"),
        (",2019/20,2020/21\na,5,2\nb,3,4", "ab", ["2019/20", "2020/21"]),
        ("PK,5,2\nBZh,3,4", ["PK", "BZh"], ""),
    ],
)
def test_labels(tmp_path, text, rows, columns):
    found = read_file(written(tmp_path, text))
    assert_array_equal(found.matrix, [[5, 2], [3, 4]])
    assert found.sheet.row_labels == (list(rows) or None)
    assert found.sheet.column_labels == (list(columns) or None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", [[5]]),
        ("1,2,3\n4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("1,2,3\n2,4,6\n3,6,9", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("1.234,2.345\n3.456,4.567", [[1.234, 2.345], [3.456, 4.567]]),
        ("1,234;0,345\n3;4", [[1.234, 0.345], [3, 4]]),
        ("1,5 2,5\n3,5 4,5", [[1.5, 2.5], [3.5, 4.5]]),
        ("1 234 567;2\n3;4", [[1234567, 2], [3, 4]]),
        ("1+2i,-3i\n1e-2-1e+1j,4", [[1 + 2j, -3j], [0.01 - 10j, 4]]),
        (saved(np.savetxt, A * (1 - 2j)), A * (1 - 2j)),
        (saved(np.savetxt, A, header="three by 3", delimiter=","), A),
    ],
)
def test_numbers(tmp_path, text, expected):
    assert_array_equal(read(tmp_path, text), expected)


@pytest.mark.parametrize("separator", "\t;|,")
@pytest.mark.parametrize("label", ["Zone {}", "Q{} 2020", "Age {} 19", "a;b, {}", "{} to 9 km"])
@pytest.mark.parametrize("corner", ["", "From zone", "Table 1"])
@pytest.mark.parametrize("title", ["", "Trips in 2020\n"])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_labels_are_not_split_at_spaces(tmp_path, separator, label, corner, title, width):
    M = np.array([[15, 400, 3, 20, 9], [1, 20, 700, 6, 8]])[:, :width]
    labels = [label.format(k + 1) for k in range(max(width, 2))]
    rows = [[corner, *labels[:width]], [labels[0], *M[0]], [labels[1], *M[1]]]
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows(rows)
    found = read_file(written(tmp_path, title + stream.getvalue()))
    assert_array_equal(found.matrix, M)
    assert (found.sheet.row_labels, found.sheet.column_labels) == (labels[:2], labels[:width])


@pytest.mark.parametrize(
    ("text", "words", "flag", "expected"),
    [
        ("1,200;2\n3;4", "line 1, column 1.*'1,200'", "--decimal comma", [[1.2, 2], [3, 4]]),
        ("1,200;2\n3;4", "thousands", "--decimal point", [[1200, 2], [3, 4]]),
        ("1\t2\n3\t4.000", "line 2, column 2", "--decimal comma", [[1, 2], [3, 4000]]),
        ("1,5 200,5\n3,5 400,5", "separate", "--decimal comma", [[1.5, 200.5], [3.5, 400.5]]),
        ("1,2\n5,2\n3,4", "first row may be", "--labels columns", [[5, 2], [3, 4]]),
        ("id,a,b\n1,5,2\n2,3,4", "first column may be", "--labels both", [[5, 2], [3, 4]]),
        ("s,2019,2020\na,5,2\nb,3,4", "first row may be", "--labels both", [[5, 2], [3, 4]]),
        ("0,1,2\n1,5,2\n2,3,4", "may be labels", "--labels both", [[5, 2], [3, 4]]),
        (
            "1,5,2,0\n1a,3,4,0\n2,0,0,1",
            "line 2.*1a",
            "--labels rows",
            [[5, 2, 0], [3, 4, 0], [0, 0, 1]],
        ),
        ("a,5,2\n7,3,4", "line 1.*'a'", "--labels rows", [[5, 2], [3, 4]]),
        ("1,\n3,4", "line 1, column 2.*blank", "--allow-blanks", [[1, 0], [3, 4]]),
        (",a,b\na,,2\nb,,", "line 2, column 2", "--allow-blanks", [[0, 2], [0, 0]]),
        (",a,b\na,,\nb,2,", "line 2, column 2", "--allow-blanks", [[0, 0], [2, 0]]),
        (",a,b\na,1,\nb,2,3", "line 2, column 3", "--allow-blanks", [[1, 0], [2, 3]]),
        (",a,b\na, - ,2\nb,3,\u2013", "line 2, column 2.*dash", "--allow-blanks", [[0, 2], [3, 0]]),
        (",2\n2,", "line 1.*blank", "--allow-blanks --labels none", [[0, 2], [2, 0]]),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, capsys, text, words, flag, expected):
    message = refusal(tmp_path, capsys, text)
    assert re.search(words, message)
    assert re.search(r"--[a-z-]+(?: [a-z]+)?$", flag)[0] in message
    out = tmp_path / "b.npy"
    unscaled = ["--max-sweeps", "0", "-o", str(out)]
    assert main([str(tmp_path / "given"), *flag.split(), *unscaled]) in (0, 3)
    assert_array_equal(np.load(out), expected)


BAD_TABLES = [
    ("1,2\n3,x", "line 2, column 2.*'x'"),
    ("1,2,3\n4,5\n7,8,9", "line 2: expected 3 cells, but found 2"),
    ("1,2,3\n4,5,6,0\n7,8,9", "line 2: expected 3 cells, but found 4"),
    ("1,2\n3,4\n5", "line 3"),
    ("1,2\n3,4\n5;6", "line 3"),
    ("1,x,3\n4,5,6\n7,8,9", "line 1.*'x'"),
    ("NA,NA\n1,2\n3,4", "line 1, column 1.*'NA'"),
    ("5,2\n3,4\n#N/A,#DIV/0!", "line 3, column 1"),
    ("$1,2,3\n$4,5,6", "line 1, column 1"),
    (",a,b\na,1,2\nb", "line 3"),
    (",a,b\na,x,y\nb,1,2", "line 2, column 2"),
    ("a,b\nx,y\n1,2\n3,4\nu,v", "line 5"),
    ("1,5;2.5\n3;4", "line 1, column 2.*'2.5'.*'1,5'"),
    ("1,2\n3,1e999", "line 2, column 2.*range"),
    ("1,2\n3,1e-999", "line 2, column 2.*range"),
    ("a,b\n1,2 kg\n3,4 kg", "line 2, column 2"),
    ("1,2\n3,1e999999999%", "line 2, column 2.*range"),
    ("1,2\n3,四", "line 2, column 2.*'四'"),
    ("7,x\n1,2\n3,4", "line 1.*'x'"),
    ("7,1,2\nx,3,4", "line 2.*'x'"),
    ("Flows, 2020\n\na|1|2\nb|3|x\n\nSource: a survey, 2020", "line 4, column 3"),
    ("1,2\n3,1_0", "line 2, column 2"),
    ("1,2\n3,nan", "line 2, column 2"),
    ('1,2\n3,"4\n5"', "line 2, column 2"),
    ('1,2\n"3,4\n', "line 2.*quotation"),
    (b"1,2\n3,\xff\x1b[2J", "line 2, column 2.*not plain text"),
    (",a,b\nb,1,2\na,3,4", "row 'b' meets column 'a'"),
    (",a,b\nB,1,2\nA,3,4", "row 'B' meets column 'a'"),
    (",a,b,c\nb,1,2,3\na,3,4,5\nd,1,1,1", "row 'b' meets column 'a' on"),
    ("1/2,1/2\n1,0\n0,1", "line 1, column 1.*'1/2'"),
    (",a,Total\na,1,1\nTotal,1,1", "last row is 'Total'"),
    ("a,b,c\n1,7,3\n4,5,6", r"lines 1 to 3, column labels\) must be square"),
    ("some words\nand more", "no line holds mostly numbers"),
]


@pytest.mark.parametrize(("text", "words"), BAD_TABLES, ids=[words for _, words in BAD_TABLES])
def test_bad_tables(tmp_path, capsys, text, words):
    assert re.search(words, refusal(tmp_path, capsys, text))


def test_the_report_tells_what_was_read(tmp_path, capsys):
    assert main([str(written(tmp_path, "Flows\n;a;b;\na;0,5;2;{old}\nb;3;4;new"))]) == 0
    found = (
        "table, 2 x 2, separated by semicolons, lines 2 to 4, row and column labels, "
        "not the text in column 4, decimal commas"
    )
    assert capsys.readouterr().out.splitlines()[0].split(maxsplit=1) == ["read", found]


def test_the_json_report_tells_it_too(tmp_path, capsys):
    assert main([str(written(tmp_path, ",a,b,\na,5,2,old\nb,3,4,new")), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["read"].endswith("not the text in column 4")


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        (",a,b\na,5,2\nb,3,4\nTotal,8,6", "row"),
        (",a,b\na,5,2\nb,3,4\nИтого,8.001,6", "row"),
        ("a,b\n5,2\n3,4\n8,6", "row"),
        (",a,b,Total output\na,5,2,70\nb,3,4,70", "column"),
        (",a,b,All\na,5,2,7\nb,3,4,7\nAll,8,6,14", "both"),
        (",a,b,\na,5,2,7\nb,3,4,7\n,8,6,14", "both"),
        (",a,b,Total\na,5,2,7\nb,3,4,7\nAll,8,6,14", "both"),
        (",a,b,Total\na,5,2,7\nb,3,4,7\nTotal,8,6,", "both"),
    ],
)
def test_totals_are_asked_about(tmp_path, capsys, text, choice):
    assert f"--totals {choice} to leave" in refusal(tmp_path, capsys, text)
    assert_array_equal(read(tmp_path, text, totals=choice), [[5, 2], [3, 4]])
    assert read(tmp_path, text, totals="none", blank=0).size > 4
    assert main([str(tmp_path / "given"), "--totals", choice]) == 0
    assert "of totals" in capsys.readouterr().out


@pytest.mark.parametrize("text", ["a,b\n1,1\n1,1", "a,b,c\n1,0,0\n0,1,0\n1,1,0", "5,2\n3,4\n8,6"])
def test_sums_by_chance_are_entries(tmp_path, text):
    assert_array_equal(read(tmp_path, text), read(tmp_path, text, totals="none"))


def test_a_table_of_totals_alone(tmp_path, capsys):
    assert "nothing but" in refusal(tmp_path, capsys, "1,2", "--totals", "row")


def test_a_blank_edge_is_not_taken_for_a_margin(tmp_path, capsys):
    assert "margin" in refusal(tmp_path, capsys, ",1,2\n,,3\n,,\n", "--allow-blanks")


def test_a_wrong_decimal_flag(tmp_path, capsys):
    assert "'1.5' is not --decimal comma" in refusal(tmp_path, capsys, BARE, "--decimal", "comma")


def balanced(folder, content, *flags, name="b.csv"):
    assert main([str(written(folder, content)), "-o", str(folder / name), *flags]) == 0
    return (folder / name).read_bytes()


@pytest.mark.parametrize(
    ("content", "name", "expected"),
    [
        ("x,a,b\na,0.5,16\nb,1,0", "b.csv", b'"x","a","b"\n"a",0.5,4.0\n"b",4.0,0.0\n'),
        ("a.;b\n0,5;16\n1;0", "b.csv", b'"a.";"b"\n0,5;4,0\n4,0;0,0\n'),
        ("a,0.5,16\nb,1,0", "b.tsv", b'"a"\t0.5\t4.0\n"b"\t4.0\t0.0\n'),
        ("0.5 16i\n1 0", "b.csv", b"0.5+0.0j,0.0+4.0j\n4.0+0.0j,0.0+0.0j\n"),
    ],
)
def test_output_keeps_the_labels_and_the_locale(tmp_path, content, name, expected):
    assert balanced(tmp_path, content, "--power-of-two", name=name) == expected


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Öl", "cp1252"), ("Нефть", "cp1251"), ("表示", "shift-jis"), ("表示", "utf-8")],
)
def test_labels_keep_their_bytes(tmp_path, label, encoding):
    assert label in balanced(tmp_path, f"{label},b\n1,2\n3,4".encode(encoding)).decode(encoding)


def test_marked_unicode_stays_marked(tmp_path):
    out = balanced(tmp_path, LABELLED.encode("utf-16"))
    assert out.startswith(codecs.BOM_UTF8 + ',"Öl"'.encode())


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-2", "@SUM(A1)", " \t=A1", "＝A1", "a;=A1"])
def test_no_label_becomes_a_formula(tmp_path, label):
    text = f'"{label}","{label}",b\n"{label}",1,2\nb,3,4'
    out = balanced(tmp_path, text, "--labels=both", "--scaling", str(tmp_path / "d.csv")).decode()
    top, first, _ = csv.reader(out.splitlines())
    scaling = next(csv.reader((tmp_path / "d.csv").read_text("utf-8").splitlines()))
    safe = "a;'=A1" if ";" in label else f"'{label.strip()}"
    assert [top[0], top[1], first[0], scaling[0]] == [safe] * 4
    assert balanced(tmp_path, out).decode().splitlines()[0] == out.splitlines()[0]


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("\xa0=A1", "cp1252"), *((f"{s}A1", e) for s in "＝＋－＠" for e in ("cp932", "gbk", "big5"))],
)
def test_nor_in_a_code_page(tmp_path, label, encoding):
    out = balanced(tmp_path, f"{label},b\n1,2\n3,4".encode(encoding))
    assert out.decode(encoding).startswith(f"\"'{label}")


def test_an_unlabelled_scaling_is_one_number_a_line(tmp_path):
    balanced(tmp_path, saved(np.save, A), "--scaling", str(tmp_path / "d.csv"))
    assert_array_equal(np.loadtxt(tmp_path / "d.csv"), osbx.balance(A).scale)


def test_a_blank_logarithm_is_no_edge(tmp_path):
    out = balanced(tmp_path, "1,0\n4,", "--allow-blanks", "--log-input")
    assert_allclose(read(tmp_path, out), [[1, 2], [2, -np.inf]])


def test_a_large_sparse_matrix_is_not_written_as_a_table(tmp_path, capsys):
    content = saved(sparse.save_npz, sparse.eye(20_000, format="csr"))
    assert "write .mtx" in refusal(tmp_path, capsys, content, "-o", str(tmp_path / "b.csv"))


@given(arrays(float, (3, 3), elements=st.floats(allow_nan=False)), st.sampled_from(",;\t| "))
def test_every_double_is_read_exactly(tmp_path_factory, M, separator):
    text = saved(np.savetxt, M, delimiter=separator)
    assert_array_equal(read(tmp_path_factory.getbasetemp(), text), M)


@pytest.mark.parametrize("size", [2e154, 1e200, 5e307])
def test_huge_cells_are_not_indices(tmp_path, size):
    M = size * np.random.default_rng(0).uniform(1, 3, (3, 3))
    assert_array_equal(read(tmp_path, saved(np.savetxt, M, delimiter=",")), M)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
@pytest.mark.parametrize("labels", [None, ["a", "b c", "d,e"], [2019, 2020, 2021]])
def test_a_table_goes_from_pandas_and_back(tmp_path, labels, options):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(A, labels, labels)
    balanced(
        tmp_path, frame.to_csv(**options), name="b.tsv" if "\t" in options.values() else "b.csv"
    )
    (path,) = tmp_path.glob("b.*")
    back = pandas.read_csv(path, index_col=0, **options)
    assert list(back.index) == list(frame.index)
    assert_allclose(back, osbx.balance(A).apply(A))


def test_a_data_frame_gives_an_array():
    """Released code may index the result as an array: B[0] is a row, but a frame's column."""
    frame = pytest.importorskip("pandas").DataFrame(A)
    result = osbx.balance(frame)
    for function in result.apply, result.undo:
        assert type(function(frame)) is np.ndarray
        assert_allclose(function(frame)[0], function(A)[0])


def test_pandas_is_never_imported():
    code = "import sys, osbx._cli.main; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0
