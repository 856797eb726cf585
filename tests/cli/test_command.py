import io
import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse

import osbx
from osbx._cli.main import main
from osbx._cli.reading import read_file
from support import matrices, oracles

A = sparse.csr_array(matrices.reducible([5, 3]))
COMMAND = [sys.executable, "-m", "osbx"]
on_windows = pytest.mark.skipif(os.name != "nt", reason="POSIX allows this")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("a.mtx", A)
    sparse.save_npz("a.npz", A)
    np.save("a.npy", A.toarray())
    return tmp_path


def test_the_report(capsys):
    assert main(["a.mtx", "--json", "--tol", "1e-8", "--norm", "2"]) == 0
    report, result = json.loads(capsys.readouterr().out), osbx.balance(A, tol=1e-8, norm=2)
    assert [report[key] for key in ("n", "nnz", "components")] == [8, A.nnz, 2]
    assert (report["sweeps"], report["converged"]) == (result.sweeps, True)
    assert report["imbalance_before"] == pytest.approx(oracles.imbalance(A, norm=2))
    assert report["norm_before"] == pytest.approx(np.linalg.norm(A.data))
    assert report["norm_after"] == pytest.approx(np.linalg.norm(result.apply(A).data))
    assert main(["a.mtx"]) == 0
    labels = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert labels == ["read", "size", "components", "imbalance", "norm", "sweeps", "time"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("a.mtx", "Matrix Market entries, 8 x 8, general, no labels, index base 1"),
        ("a.npz", "SciPy sparse array, 8 x 8, no labels, index base 0"),
        ("a.npy", "NumPy array, 8 x 8, no labels"),
    ],
)
def test_the_report_begins_with_how_the_file_was_read(capsys, source, words):
    assert main([source, "--json"]) == 0
    assert next(iter(json.loads(capsys.readouterr().out).items())) == ("read", words)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("flags", ["", "--equilibrate", "--tol 2", "--equilibrate --tol 1e9"])
def test_the_report_of_a_matrix_in_many_bands(monkeypatch, capsys, container, flags):
    monkeypatch.setattr("osbx._cli.report._BAND", 7)
    rng = np.random.default_rng(0)
    M = rng.lognormal(size=(20, 20)) * (rng.random((20, 20)) < 0.6)
    (np.savez if container is np.array else sparse.save_npz)("m.npz", container(M))
    assert main(["m.npz", "--json", "-o", "b.npy", *flags.split()]) == 0
    report = json.loads(capsys.readouterr().out)
    gaps = abs(np.r_[M.sum(axis=0), M.sum(axis=1)] - 1).sum() / 20
    before = gaps if "equilibrate" in flags else oracles.imbalance(M)
    expected = [np.count_nonzero(M), before, np.linalg.norm(M), np.linalg.norm(np.load("b.npy"))]
    keys = "nnz", "imbalance_before", "norm_before", "norm_after"
    assert_allclose([report[key] for key in keys], expected)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_norm_of_a_balanced_matrix_whose_squares_are_out_of_range(capsys, size):
    np.save("m.npy", np.full((2, 2), size))
    assert main(["m.npy", "--json"]) == 0
    assert_allclose(json.loads(capsys.readouterr().out)["norm_after"], 2 * size)


def test_a_console_that_lacks_a_letter(monkeypatch):
    np.savez("two.npz", **{"Нефть": A.toarray(), "b": np.eye(2)})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), "cp1252"))
    assert main(["two.npz", "--matrix", "Нефть"]) == 0
    assert console.getvalue().startswith(rb"read        '\u041d")


@pytest.mark.parametrize("text", ["row,col,value\n1,2,x", "0 0 9\n0 1 4\n1 0 1\n1 1 7"])
def test_a_refusal_leaves_the_old_file(folder, text):
    (folder / "b.csv").write_text("precious")
    (folder / "list.csv").write_text(text)
    assert main(["list.csv", "-o", "b.csv"]) == 1
    assert (folder / "b.csv").read_text() == "precious"


@pytest.mark.parametrize("source", ["a.mtx", "a.npz", "a.npy"])
@pytest.mark.parametrize("target", ["b.mtx", "b.mtx.gz", "b.npz", "b.npy", "b.csv"])
def test_outputs(folder, source, target):
    assert main([source, "-o", target, "--scaling", "d.txt", "--log-scaling", "x.npy"]) == 0
    d, B = np.loadtxt("d.txt"), sparse.csr_array(read_file(folder / target).matrix).toarray()
    assert_allclose(B, A.toarray() * d[:, None] / d, rtol=1e-14)
    assert_allclose(np.exp(np.load("x.npy")), d)
    assert oracles.imbalance(B) <= 1e-3


@pytest.mark.parametrize("source", ["in.npy", "in.npz"])
@pytest.mark.parametrize("dtype", [*"?bBiQefdgFDG", ">f4"])
def test_every_type_comes_back_from_every_format(folder, source, dtype):
    kind = np.dtype(dtype).kind
    given = np.array([[1, 4e-12], [1e-6, 2.5e10]] if kind in "fc" else [[1, 64], [1, 0]])
    given = np.array([[1, 4e-4], [1e-2, 2.5e4]]) if dtype == "e" else given
    given = (given * (1 + 2j) if kind == "c" else given).astype(dtype)
    np.save("in.npy", given)
    sparse.save_npz(
        "in.npz", sparse.csr_array(given.astype("f" if dtype in ("e", ">f4") else dtype))
    )
    for target in ("b.mtx", "b.mtx.gz", "b.npz", "b.npy", "b.csv"):
        assert main([source, "-o", target, "--power-of-two", "--scaling", "d.txt"]) == 0
        d, B = np.loadtxt("d.txt"), sparse.csr_array(read_file(folder / target).matrix).toarray()
        assert_allclose(B, given * d[:, None] / d, rtol=1e-15)


@pytest.mark.skipif(np.finfo("g").max == np.finfo("d").max, reason="a long double is a double")
def test_entries_beyond_a_double_are_not_written_as_text(capsys):
    np.save("wide.npy", np.full((2, 2), np.longdouble(10) ** 400))
    assert main(["wide.npy", "-o", "b.mtx"]) == 1
    assert "write .npy" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.mtx --tol 0", "--tol must"),
        ("a.mtx --norm 0.5", "--norm must"),
        ("a.mtx --seed -1", "--seed must"),
        ("a.mtx --workers 0", "--workers must"),
        ("a.mtx --max-sweeps -1", "--max-sweeps must"),
        ("a.mtx --fixed-point-bits -1", "--fixed-point-bits must"),
        ("a.mtx --fixed-point-bits 60", "--fixed-point-bits 60 needs"),
        ("a.mtx --fixed-point-bits 52", "--fixed-point.* needs.*fewer bits"),
        ("a.mtx --fixed-point --method greedy", "--method greedy cannot take --fixed-point"),
        ("a.mtx --norm inf --method newton", "--method newton .* --norm inf"),
        ("a.mtx --reducible shrink --criterion strict", "--reducible shrink .* --criterion strict"),
        ("a.mtx --reducible raise", "--reducible blocks or --reducible shrink"),
        ("a.mtx --method cyclic --max-sweeps 1 --tol 1e-9", "--tol 1e-09: .* --method auto"),
        ("acyclic.npy --reducible shrink", "Use --reducible blocks"),
        ("complex.npy --log-input", "--log-input needs"),
    ],
)
def test_messages_name_flags(capsys, arguments, words):
    np.save("acyclic.npy", np.eye(2, k=1))
    np.save("complex.npy", 1j * np.ones((2, 2)))
    assert main(arguments.split()) != 0
    said = capsys.readouterr().err
    assert re.search(words, said)
    assert not re.search(r"[=_']|True|False", said)


def test_a_file_name_is_never_taken_for_a_flag(capsys):
    assert main(["tol=1.mtx"]) == 1
    assert "tol=1.mtx" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method block-random --seed 3 --workers -1", {"method": "block-random", "rng": 3}),
        ("--norm inf --criterion strict", {"norm": np.inf, "criterion": "strict"}),
        ("--reducible shrink --power-of-two", {"reducible": "shrink", "power_of_two": True}),
        ("--fixed-point", {"fixed_point": True}),
        ("--fixed-point-bits 14", {"fixed_point": 14}),
    ],
)
def test_flags_are_the_options(flags, options):
    assert main(["a.npz", "--log-scaling", "x.npy", *flags.split()]) == 0
    assert_allclose(np.load("x.npy"), osbx.balance(A, **options).x)


def test_log_input_gives_log_output():
    np.save("logs.npy", [[-np.inf, 0], [4000, 1]])
    assert main(["logs.npy", "--log-input", "-o", "b.npy"]) == 0
    assert_allclose(np.load("b.npy"), [[-np.inf, 2000], [2000, 1]])
    assert main(["logs.npy", "--log-input", "-o", "c.npy", "--scaling", "d.npy"]) == 1
    assert not os.path.exists("c.npy")


def test_a_logarithm_stored_in_parts_is_scaled_once():
    sparse.save_npz("logs.npz", sparse.coo_array(([1.0, 30, 10], ([0, 1, 1], [1, 0, 0]))))
    assert main(["logs.npz", "--log-input", "-o", "b.npz"]) == 0
    assert_allclose(sparse.load_npz("b.npz").toarray(), [[0, 20.5], [20.5, 0]])


@pytest.mark.parametrize("flags", ["--tol 0", "--seed -1", "--norm inf --method newton"])
def test_bad_flags_are_refused_before_the_file_is_read(capsys, flags):
    assert main(["missing.mtx", *flags.split()]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_a_miss_is_reported_in_the_exit_status(capsys):
    assert main(["a.mtx", "--max-sweeps", "1", "--tol", "1e-9"]) == 3
    out, err = capsys.readouterr()
    assert ("NOT converged" in out, err.count("\n")) == (True, 1)


@pytest.mark.parametrize(
    "arguments",
    [
        "missing.mtx",
        ".",
        "a.mtx -o a.mtx",
        "a.mtx -o no/b.mtx",
        "a.mtx --reducible raise",
    ],
)
def test_errors_are_one_line(capsys, arguments):
    assert main(arguments.split()) == 1
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize("target", ["b.mtx", "b.mtx.gz", "b.npz", "b.npy", "b.csv"])
def test_a_failed_write_leaves_the_old_file(folder, target):
    resource = pytest.importorskip("resource")
    (folder / target).write_text("precious")
    before = set(folder.iterdir())

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    done = subprocess.run(
        [*COMMAND, "a.mtx", "-o", target],
        preexec_fn=limit_file_size,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert target in done.stderr
    assert (folder / target).read_text() == "precious"
    assert set(folder.iterdir()) == before


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [A.toarray(), np.zeros((2, 2)), np.ones((1, 1))])
def test_plot(folder, matrix):
    np.save("m.npy", matrix)
    assert main(["m.npy", "--plot", "p.png"]) == 0
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")


@on_windows
@pytest.mark.parametrize("is_opened_late", [False, True])
def test_no_file_is_replaced_while_one_is_open(folder, capsys, monkeypatch, is_opened_late):
    outputs = folder / "b.mtx", folder / "d.txt"
    for path in outputs:
        path.write_text("precious")
    before = set(folder.iterdir())
    if is_opened_late:
        monkeypatch.setattr("osbx._cli.main.check_destinations", lambda *paths: None)
    with open("d.txt"):
        assert main(["a.mtx", "-o", "b.mtx", "--scaling", "d.txt"]) == 1
    assert "d.txt is open in another program" in capsys.readouterr().err
    assert [path.read_text() for path in outputs] == ["precious"] * 2
    assert set(folder.iterdir()) == before
    assert main(["a.mtx", "-o", "b.mtx", "--scaling", "d.txt"]) == 0
    assert np.loadtxt("d.txt").shape == (8,)


@on_windows
@pytest.mark.parametrize("outputs", ["-o A.mtx", "-o b.npy --scaling B.npy"])
def test_names_that_differ_in_case_are_one_file(capsys, outputs):
    assert main(["a.mtx", *outputs.split()]) == 1
    assert "is already the input or another output" in capsys.readouterr().err


@pytest.mark.parametrize(
    "stem",
    [
        pytest.param("d" * 300, id="long"),
        *(pytest.param(f"d{c}", marks=on_windows) for c in '?*<|"'),
    ],
)
def test_a_forbidden_name_replaces_no_other_file(folder, capsys, stem):
    (folder / "b.mtx").write_text("precious")
    before = set(folder.iterdir())
    assert main(["a.mtx", "-o", "b.mtx", "--scaling", f"{stem}.txt"]) == 1
    assert f"{stem}.txt: " in capsys.readouterr().err
    assert (folder / "b.mtx").read_text() == "precious"
    assert set(folder.iterdir()) == before


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "a.mtx"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_plot_without_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["a.mtx", "--plot", "p.png"]) == 1
    assert "needs matplotlib" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals")
def test_progress_on_a_terminal_and_ctrl_c():
    sparse.save_npz("slow.npz", matrices.chain(20_000, 4))
    screen, terminal = os.openpty()
    flags = ["--method", "cyclic", "--tol", "1e-12", "--max-sweeps", "1000000000"]
    with subprocess.Popen(
        [*COMMAND, "slow.npz", *flags],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
    os.close(screen)
    assert b"imbalance" in shown
    assert process.returncode == 130
