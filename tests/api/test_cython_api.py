import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from osbx import cython_balance
from support import matrices, oracles
from support.building import STORED, compile_module
from support.matrices import STORAGES, store

HERE = Path(__file__).parent
METHOD_CODES = {"cyclic": 1, "reshuffle": 2, "random": 3, "greedy": 4, "weighted": 5}
MARK = 0x5A
pytestmark = pytest.mark.xdist_group("harness")  # so that it is compiled once


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    return compile_module(HERE / "harness.pyx", tmp_path_factory.mktemp("harness"))


def scratch_for(api, matrix):
    """Misaligned, and inside a larger array that shows any overrun."""
    size = api.scratch_size(matrix[0], matrix[1] if len(matrix) == 5 else None)
    return np.full(size + 99, MARK, np.uint8)[33 : 33 + size]


def solve(api, matrix, x0=None, **options):
    x, labels = np.empty(max(matrix[0], 0)), np.empty(max(matrix[0], 0), np.int32)
    scratch = scratch_for(api, matrix)
    status, report = api.balance(matrix, options, x0, x, labels, scratch)
    assert (scratch.base[:33] == MARK).all()
    assert (scratch.base[-66:] == MARK).all()
    return status, x, labels, report


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("cython_signatures", 9),
        ("cython_signatures_2", 102),
        ("cython_signatures_3", 1),
        ("cython_signatures_4", 24),
        ("cython_signatures_5", 25),
    ],
)
def test_signatures_are_frozen(name, count):
    released = json.loads((STORED / f"{name}.json").read_text())
    exported = {name: repr(c).split('"')[1] for name, c in cython_balance.__pyx_capi__.items()}
    assert released.items() <= exported.items()
    assert len(released) == count


def test_every_status_has_its_own_message(api):
    messages = {status: api.status_message(status) for status in range(-14, 4)}
    assert messages[-14] == messages[3] == "this is not a status of osbx"
    assert len(set(messages.values())) == len(messages) - 1
    assert "not finite" in messages[-3]


def test_a_tolerance_of_zero_needs_a_number_of_sweeps(api):
    matrix = store(matrices.dense(5), next(iter(STORAGES)))
    status, _, _, report = solve(api, matrix, tol=0, max_sweeps=40)
    assert (status >= 0, report["sweeps"]) == (True, 40)
    assert solve(api, matrix, tol=0)[0] == -1
    assert solve(api, matrix, tol=0, max_sweeps=4, fixed_point=1)[0] == -1


def test_layouts_and_enums_are_frozen(api):
    assert api.layouts() == (
        (96, [0, 8, 16, 24, 32, 36, 40, 44, 48, 52, 56]),
        (96, [0, 8, 16, 24, 32, 40, 48]),
    )
    assert [[0, 1, 2], list(range(-1, -10, -1)), list(range(6)), [0, 1, 2], [0, 1]] == api.ENUMS
    nonzero = {name: value for name, value in api.DEFAULTS.items() if np.any(value)}
    assert nonzero == {"tol": 1e-3, "norm": 1, "max_sweeps": -1, "fraction_bits": -1}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("method", METHOD_CODES)
@pytest.mark.parametrize("A", [matrices.dense(9, spread=1), matrices.reducible([4, 1, 5])])
def test_runs_the_kernels_that_python_runs(api, storage, method, A):
    seed = oracles.SplitMix64(3).state
    status, x, labels, report = solve(
        api, store(A, storage), method=METHOD_CODES[method], seed=seed
    )
    expected = osbx.balance(A, method=method, rng=3, max_sweeps=report["sweeps"], tol=1e-3)
    assert status == 0
    assert_allclose(x, expected.x, rtol=0, atol=1e-12)
    assert_array_equal(labels, expected.components)
    assert report["imbalance"] == pytest.approx(oracles.imbalance(A, x))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("method", range(6))
@pytest.mark.parametrize("sizes", [[1], [2], [60, 1], [2] * 30, [0]])
def test_the_scratch_size_covers_the_worst_path(api, storage, method, sizes):
    """Reducible, out of range, absorbed again, accelerated and stalled: each takes more memory."""
    A = matrices.reducible(sizes) * 1e200
    status, x, _, _ = solve(
        api, store(A, storage), method=method, norm=1.5, tol=1e-30, max_sweeps=60, power_of_two=1
    )
    assert status >= 0
    assert np.isfinite(x).all()


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("norm", [1.5, np.inf])
def test_the_scratch_size_covers_a_wide_range(api, storage, norm):
    """Over-relaxed in log form and then by Anderson, beside a second component."""
    A = np.pad(matrices.spread_over(matrices.ring(300, per_row=3), 300).toarray(), (0, 1))
    status, x, _, _ = solve(api, store(A, storage), norm=norm, tol=1e-30, strict=1, max_sweeps=400)
    assert status > 0
    assert oracles.imbalance(A, x, norm) < 1e-3


@pytest.mark.parametrize("storage", ["rows", "csr64"])
def test_the_accelerated_sweep_solves_a_chain(api, storage):
    status, x, _, report = solve(api, store(matrices.chain(60, 4).toarray(), storage), tol=1e-10)
    assert status == 0
    assert report["sweeps"] < 1500  # plain sweeps take over 6000
    assert_allclose(np.diff(x), -np.log(2), atol=1e-7)


def test_log_input_fixed_point_and_warm_start(api):
    A = matrices.dense(7)
    logs = store(matrices.log_matrix(A), "columns")
    status, x, _, report = solve(api, logs, log_input=1, fixed_point=1, fraction_bits=16)
    assert (status, (x * 2**16 % 1).any(), report["bits"] > 16) == (0, False, True)
    assert oracles.imbalance(A, x) <= 1e-3
    assert solve(api, store(A, "csr32"), x0=x)[3]["sweeps"] == 0


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("A", [matrices.dense(6), matrices.chain(4, 1e-250, 1e250).toarray()])
def test_apply_in_place(api, storage, A):
    result, matrix = osbx.balance(A, power_of_two=True), store(A, storage)
    values = 4 if len(matrix) == 5 else 1
    scratch = scratch_for(api, matrix)
    assert api.apply(matrix, {"power_of_two": 1}, result.x, matrix[values], scratch) == 0
    assert_array_equal(matrix[values], store(result.apply(A), storage)[values])


def test_every_refusal_has_its_status(api):
    A, triangle = np.array([[0, 1.0], [4, 0]]), store(np.triu(np.ones((2, 2))), "rows")
    full, x = store(A, "rows"), np.zeros(2)
    indptr = np.array([0, 2, 2], np.int32)
    bad = solve(api, store(np.array([[0, np.inf], [1, 0]]), "columns"))
    assert (bad[0], bad[3]["row"], bad[3]["column"]) == (-3, 0, 1)
    assert solve(api, full, max_sweeps=0)[0] == 1
    assert solve(api, store(matrices.dense(9), "rows"), tol=1e-30)[0] == 2
    for options in {"tol": 0}, {"method": 8}, {"norm": np.nan}, {"method": 4, "fixed_point": 1}:
        assert solve(api, full, **options)[0] == -1
    assert solve(api, (2, A, 1, 0))[0] == solve(api, (2, None, 2, 0))[0] == -2
    assert solve(api, (2, 2, indptr, np.array([0, 2], np.int32), x))[0] == -2
    assert solve(api, (2, 1, indptr, np.array([0], np.int32), x[:1]))[0] == -2
    assert solve(api, full, x0=x + np.nan)[0] == -4
    assert api.apply(full, {}, x + np.inf, A.copy(), scratch_for(api, full)) == -4
    assert api.balance(full, {}, None, x, None, scratch_for(api, full)[1:])[0] == -5
    assert solve(api, triangle, reducible=2)[0] == -6
    assert solve(api, triangle, reducible=1)[0] == -7
    assert solve(api, full, fixed_point=1, fraction_bits=52)[0] == -8
    assert solve(api, (2, 2, indptr, np.array([1, 1], np.int32), x + 1))[0] == -9
    assert api.scratch_size(-1) == api.scratch_size(2**31 - 1) == api.scratch_size(2, -1) == -1
