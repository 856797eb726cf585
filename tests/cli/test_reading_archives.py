"""Compressed files, archives, MATLAB files and standard input."""

import bz2
import gzip
import io
import lzma
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from osbx._cli.main import main
from osbx._cli.readers import limits
from support.files import as_dense, read, refusal, saved, survivors, written

A = np.array([[1.0, 400, 0], [1, 2, 9], [0, 1, 3]])
MARKET = saved(scipy.io.mmwrite, sparse.coo_array(A))
OTHER = saved(scipy.io.mmwrite, np.eye(3))
COMPRESSIONS = [gzip.compress, bz2.compress, lzma.compress]


def tarred(members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def matlab(variables, **options):
    return saved(scipy.io.savemat, variables, **options)


@pytest.mark.parametrize("compress", COMPRESSIONS)
@pytest.mark.parametrize(
    "content",
    [
        MARKET,
        saved(np.save, A),
        saved(sparse.save_npz, sparse.csr_array(A)),
        saved(np.savetxt, A),
        matlab({"A": A}),
        tarred({"a.mtx": MARKET}),
    ],
    ids=["mtx", "npy", "npz", "text", "mat", "tar"],
)
def test_any_kind_may_be_compressed(tmp_path, compress, content):
    assert_array_equal(read(tmp_path, compress(content)), A)


@pytest.mark.parametrize("pack", [tarred, zipped])
@pytest.mark.parametrize(
    "members",
    [
        {"w/w_b.mtx": OTHER, "w/w.mtx": MARKET, "w/w_names.txt": b"a\nb\nc\n"},
        {"./w/w_b.mtx": OTHER, "./w/w.mtx": MARKET},
        {"README.txt": b"1 2\n3 4\n", "a.mtx": MARKET, "__MACOSX/._a.mtx": b"\0\5"},
        {"a.mtx.gz": gzip.compress(MARKET)},
        {"../../outside.mtx": MARKET},
    ],
)
def test_the_matrix_is_found_and_nothing_is_unpacked(tmp_path, monkeypatch, pack, members):
    folder = tmp_path / "in" / "here"
    folder.mkdir(parents=True)
    monkeypatch.chdir(folder)
    assert_array_equal(read(folder, pack(members)), A)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["given"]


def test_a_link_is_not_followed(tmp_path, capsys):
    (tmp_path / "real.mtx").write_bytes(MARKET)
    assert "no matrix" in refusal(tmp_path, capsys, tarred({"a.mtx": str(tmp_path / "real.mtx")}))


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (zipped({"d/a.mtx": MARKET, "d/b.mtx": OTHER}), ["d/a.mtx"]),
        (tarred({"d/a.mtx": MARKET, "d/b.mtx": OTHER}), ["a.mtx"]),
        (tarred({"d/a.mtx.gz": gzip.compress(MARKET), "d/b.mtx": OTHER}), ["a"]),
        (zipped({"d\\a.mtx": MARKET, "d\\b.mtx": OTHER}), ["a.mtx"]),
        (zipped({f"{'folder/' * 12}a.mtx": MARKET, "b.mtx": OTHER}), ["a.mtx"]),
        (saved(np.savez, a=A, b=A.T), ["a"]),
        (matlab({"K": A.T, "M": A}), ["M"]),
        (matlab({"K": A.T, "M": A}, format="4"), ["M"]),
        (matlab({"model": {"K": A.T, "parts": {"M": A}}}), ["model.parts.M"]),
        (zipped({"a.mat": matlab({"K": A.T, "M": A}), "b.mtx": OTHER}), ["M", "a.mat"]),
    ],
    ids=["zip", "tar", "stem", "backslash", "long", "npz", "mat", "mat4", "struct", "nested"],
)
def test_a_choice_is_asked_for_and_then_followed(tmp_path, capsys, content, names):
    assert "choose one with --matrix" in refusal(tmp_path, capsys, content)
    assert "'typo' is not in the file" in refusal(tmp_path, capsys, content, "--matrix", "typo")
    assert_array_equal(read(tmp_path, content, names=names), A)
    assert main([str(tmp_path / "given"), *(f"--matrix={name}" for name in names)]) == 0
    assert re.match(f"read .*{names[0]}", capsys.readouterr().out)


@pytest.mark.parametrize("do_compression", [False, True])
@pytest.mark.parametrize("container", [np.array, sparse.csc_array])
@pytest.mark.parametrize("matrix", [A, A * (1 - 2j), A > 1, A.astype("i2"), A[:2]])
def test_matlab_arrays(tmp_path, do_compression, container, matrix):
    others = {"b": np.ones((3, 1)), "id": 7, "title": "t", "notes": np.array([["a", 1]], object)}
    problem = {"Problem": {"Zeros": np.eye(3), "A": container(matrix), "aux": {"M": A.T}} | others}
    for variables in problem, others | {"M": container(matrix)}:
        assert_array_equal(read(tmp_path, matlab(variables, do_compression=do_compression)), matrix)


@pytest.mark.parametrize("version", ["4", "5"])
def test_the_only_square_matrix_is_taken(tmp_path, version):
    variables = {"B": np.ones((3, 2)), "A": sparse.csc_array(A), "D": 0.0, "name": "x"}
    assert_array_equal(read(tmp_path, matlab(variables, format=version)), A)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", ["matrix", "complex", "sparse", "sparsecomplex", "double"])
def test_files_that_matlab_itself_wrote(tmp_path, kind):
    """SciPy installs some, of every version and both byte orders."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = sorted(folder.glob(f"test{kind}_*.mat"))
    if not paths:
        pytest.skip("SciPy's test data is not installed")
    for path in paths:
        expected = as_dense(scipy.io.loadmat(path)[f"test{kind}"])
        assert_array_equal(read(tmp_path, path.read_bytes()), expected)


def test_a_damaged_matlab_file_never_crashes(tmp_path):
    raw = matlab({"Problem": {"A": sparse.csc_array(A), "b": A[0]}})
    assert 0 < len(survivors(tmp_path, raw, 1000)) < 1000


@pytest.mark.parametrize("compress", [*COMPRESSIONS, lambda raw: zipped({"a": raw})])
def test_damage_to_a_compressed_file_is_never_read(tmp_path, compress):
    assert all((as_dense(B) == A).all() for B in survivors(tmp_path, compress(MARKET)))


V73 = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF"
BAD_FILES = [
    (V73, r"v7\.3.*-v7"),
    (matlab({"A": A})[:-9], "MATLAB file is truncated"),
    (matlab({"A": A})[:100], "MATLAB file is truncated"),
    (matlab({"A": A}, do_compression=True)[:-9], "MATLAB file is truncated"),
    (matlab({"A": A}, format="4")[:-9], "MATLAB file is truncated"),
    (matlab({"name": "text"}), "no matrix"),
    (matlab({"c": np.array([A, "a"], object)}), "'c' is a cell array"),
    (matlab({"s": np.zeros(2, [("A", object)])}), "'s' is a cell array or an array of structs"),
    (matlab({"c": np.array([A, "a"], object), "n": 3}), "'c', 'n'; choose"),
    (matlab({"A": np.ones((2, 2, 2))}), "expected a matrix"),
    (matlab({"A": A[:2]}), r"'A', MATLAB array, 2 x 3.* must be square"),
    (bz2.compress(MARKET)[:-5], "truncated"),
    (lzma.compress(MARKET)[:-5], "truncated"),
    (tarred({"a.mtx": MARKET})[:560], "truncated"),
    (tarred({"w/w.mtx": MARKET[:-4], "w/w_b.mtx": OTHER}), "'w/w.mtx': line"),
    (tarred({"v/v.mtx": MARKET, "w/w.mtx": OTHER}), "'v/v.mtx', 'w/w.mtx'; choose"),
    (zipped({f"{k}.mtx": MARKET for k in range(20)}), "and 12 more"),
    (zipped({f"{'folder/' * 12}{k}.mtx": MARKET for k in "ab"}), "/a.mtx', .*/b.mtx'; choose"),
    (zipped({}), "no matrix"),
    (zipped({"xl/workbook.xml": b"<x/>"}), "save the sheet as CSV"),
    (zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({"e": MARKET})})})})}), "layers"),
]


@pytest.mark.parametrize(("content", "words"), BAD_FILES, ids=[words for _, words in BAD_FILES])
def test_bad_files(tmp_path, capsys, content, words):
    assert re.search(words, refusal(tmp_path, capsys, content))


@pytest.mark.parametrize("rest", [b"", b"w/w.m", b"x" * 512 + bytes(1024)], ids=len)
def test_an_archive_that_ends_between_members(tmp_path, capsys, rest):
    first = tarred({"w/w_b.mtx": OTHER, "w/w.mtx": MARKET})[:1024]
    assert "truncated or damaged" in refusal(tmp_path, capsys, first + rest)


def test_a_name_for_a_file_that_has_none(tmp_path, capsys):
    assert "not in the file" in refusal(tmp_path, capsys, MARKET, "--matrix", "A")


@pytest.mark.parametrize(
    "pack",
    [
        *(lambda M, compress=compress: compress(saved(np.save, M)) for compress in COMPRESSIONS),
        lambda M: saved(np.savez_compressed, M),
        lambda M: gzip.compress(tarred({"a.npy": saved(np.save, M)})),
        lambda M: matlab({"A": M}, do_compression=True),
    ],
)
def test_the_size_limit(tmp_path, capsys, monkeypatch, pack):
    monkeypatch.setattr(limits, "_FREE_BYTES", 500_000)
    assert read(tmp_path, pack(np.zeros((200, 200)))).shape == (200, 200)
    assert "limit" in refusal(tmp_path, capsys, pack(np.zeros((300, 300))))
    incompressible = np.random.default_rng(0).random((300, 300))
    assert_array_equal(read(tmp_path, pack(incompressible)), incompressible)


@pytest.mark.parametrize(
    ("content", "words"), [(b"", "standard input: the file is empty"), (b"1 " * 600, "limit")]
)
def test_bad_standard_input(capsys, monkeypatch, content, words):
    monkeypatch.setattr(limits, "_FREE_BYTES", 1000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert main(["-"]) == 1
    assert words in capsys.readouterr().err


def test_standard_input(tmp_path):
    command = [sys.executable, "-m", "osbx", "-", "--tol", "1e-12", "-o", tmp_path / "b.npy"]
    download = gzip.compress(tarred({"w/w.mtx": MARKET, "w/w_b.mtx": OTHER}))
    subprocess.run(command, input=download, check=True, capture_output=True, cwd=tmp_path)
    assert_allclose(np.load(tmp_path / "b.npy"), [[1, 20, 0], [20, 2, 3], [0, 3, 3]])


def test_a_file_named_like_standard_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, MARKET).rename("-")
    assert main(["./-"]) == 0
