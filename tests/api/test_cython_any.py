"""The Cython API on any type of entry and any scratch, its Newton stage, and its xGEBAL."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.building import compile_module
from support.matrices import STORAGES, TYPES, store, table, typed

pytestmark = pytest.mark.xdist_group("harness_any")  # so that it is compiled once


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    source = Path(__file__).with_name("harness_any.pyx")
    return compile_module(source, tmp_path_factory.mktemp("harness_any"))


def solve(api, matrix, room, x=None, **options):
    """`room` is "least" or "most". A given x is the start too."""
    n, options = matrix[0], {"method": api.AUTO} | options
    sizes = api.scratch_sizes(n, n * n if len(matrix) == 4 else matrix[1], options)
    guarded = np.full(sizes[room == "most"] + 64, 0x5A, np.uint8)
    out = np.empty(n) if x is None else x
    status, report = api.run(matrix, options, x, out, None, guarded[:-64])
    assert (guarded[-64:] == 0x5A).all()
    return status, out, report


def test_the_new_values_are_frozen(api):
    assert (api.AUTO, api.NEWTON, api.MORE_SCRATCH) == (6, 7, -10)
    assert api.TARGET_FAULTS == (-11, -12, -13)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [5, 40])
def test_balances_and_applies_as_python_does(api, storage, dtype, n):
    A = typed(n, dtype)
    matrix, expected = store(A, storage), osbx.balance(A, tol=1e-8)
    status, x, report = solve(api, matrix, "most", tol=1e-8)
    assert (status, report["sweeps"]) == (0, expected.sweeps)
    assert_allclose(x, expected.x, atol=1e-12)
    values = matrix[1 if len(matrix) == 4 else 4]
    scratch = np.empty(api.scratch_sizes(n, n * n, {})[1], np.uint8)
    assert api.run(matrix, {}, None, x, values, scratch) == 0
    assert_allclose(values, store(expected.apply(A), storage)[1 if len(matrix) == 4 else 4], 1e-6)


@pytest.mark.parametrize("storage", ["rows", "columns", "padded"])
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("norm", [1, 2])
def test_a_full_matrix_needs_only_the_least_scratch(api, storage, dtype, norm):
    A = typed(300, dtype)
    status, x, _ = solve(api, store(A, storage), "least", tol=1e-9, norm=norm)
    assert status == 0
    assert oracles.imbalance(A, x, norm) <= 1e-9


@pytest.mark.parametrize("storage", ["rows", "csr32"])
def test_so_does_a_well_connected_sparse_one(api, storage):
    A = matrices.ring(600, per_row=100).toarray()
    status, x, _ = solve(api, store(A, storage), "least", tol=1e-10)
    assert status == 0
    assert oracles.imbalance(A, x) <= 1e-10


@pytest.mark.parametrize("storage", ["rows", "columns", "csr32"])
def test_and_a_hessenberg_matrix_either_way_round(api, storage):
    for A in np.triu(np.ones((64, 64)), -1), np.tril(np.ones((64, 64)), 1):
        status, x, _ = solve(api, store(A, storage), "least", method=0)
        assert (status, oracles.imbalance(A, x) <= 1e-3) == (0, True)


def test_it_asks_for_more_and_keeps_the_start(api):
    A = matrices.grid(25, 2)
    matrix, x = store(A.toarray(), "csr32"), np.linspace(0, 1, 625)
    assert solve(api, matrix, "least", x, tol=1e-10)[0] == api.MORE_SCRATCH
    assert_array_equal(x, np.linspace(0, 1, 625))
    assert solve(api, matrix, "most", x, tol=1e-10)[0] == 0
    assert oracles.imbalance(A, x) <= 1e-10
    assert api.run(matrix, {}, None, x, None, np.empty(1000, np.uint8))[0] == -5


HARD = {
    "chain": lambda: matrices.chain(700, 1.5),
    "grid": lambda: matrices.grid(8, 3),
    "wide": lambda: matrices.spread_over(matrices.ring(500, per_row=3), 300),
    "wide cycle": lambda: matrices.spread_over(matrices.ring(500, per_row=1), 300),
    "clusters": lambda: matrices.clusters(4, 100, 1e-9),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("method", ["AUTO", "NEWTON"])
@pytest.mark.parametrize("norm", [1.5, np.inf])
def test_the_most_scratch_covers_newton_and_its_paths(api, name, method, norm):
    A = np.pad(HARD[name]().toarray(), (0, 1)) * (1 + 1j)
    options = {"method": getattr(api, method), "norm": norm, "tol": 1e-9, "strict": 1}
    status, x, report = solve(api, store(A, "csr64"), "most", max_sweeps=3000, **options)
    if method == "NEWTON" and norm == np.inf:
        assert status == -1
    else:
        assert report["imbalance"] == pytest.approx(
            oracles.imbalance(A, x, norm, "strict"), rel=1e-3, abs=1e-11
        )
        assert status == 0 or (status, norm) == (1, np.inf)


def test_a_long_chain_converges(api):
    status, x, report = solve(
        api, store(matrices.chain(1500, 4).toarray(), "csr32"), "most", tol=1e-12
    )
    assert (status, report["sweeps"] < 50) == (0, True)
    assert_allclose(np.diff(x), -np.log(2), atol=1e-9)


def test_complex_logarithms_and_bad_entries_are_refused(api):
    A = typed(20, complex)
    assert solve(api, store(A, "rows"), "most", log_input=1)[0] == -1
    A[3, 4] = complex(1, np.nan)
    for storage in STORAGES:
        status, _, report = solve(api, store(A, storage), "most")
        assert (status, report["row"], report["column"]) == (-3, 3, 4)


RECTANGLES = [*STORAGES[:4], "csc32"]


def rectangle(A, storage):
    m, n, S = *A.shape, sparse.csr_array(A)
    return {
        "rows": (n, A, 0),
        "columns": (m, A.T.copy(), 1),
        "padded": (n + 2, np.pad(A, ((0, 0), (0, 2)), constant_values=np.nan), 0),
        "csr32": (S.nnz, S.data, S.indptr, S.indices),
        "csc32": (S.nnz, (C := S.tocsc()).data, C.indptr, C.indices),
    }[storage]


def scale(api, A, storage, sums=(None, None), start=(None, None), room=1, **options):
    """The status, the scalings, the scaled matrix and the report."""
    A, options = np.float32(A), {"method": api.AUTO, "by_columns": storage == "csc32"} | options
    m, n, S = *A.shape, sparse.csr_array(A)
    matrix = rectangle(A, storage)
    size = api.scratch_sizes(m + n, S.nnz if "32" in storage else m * n, options)[room]
    x, y, out = np.zeros(m), np.zeros(n), np.zeros_like(matrix[1])
    scratch = np.empty(size, np.uint8)
    status, report = api.equilibrate((m, n), matrix, sums, options, start, x, y, out, scratch)
    if storage == "csr32":
        out = matrices.with_values(S, out).toarray()
    if storage == "csc32":
        out = sparse.csc_array((out, *matrix[:1:-1]), shape=A.shape).toarray()
    return status, x, y, out.T if storage == "columns" else out[:, :n], report


@pytest.mark.parametrize("storage", RECTANGLES)
@pytest.mark.parametrize(("m", "n", "density"), [(5, 9, 1), (130, 90, 0.02), (1, 4, 1), (4, 1, 1)])
@pytest.mark.parametrize(("spread", "norm"), [(1, 1), (12, 9.5)])
def test_equilibrates_as_python_does(api, storage, m, n, density, spread, norm):
    A, *sums = table(m, n, 0, spread, density)
    status, x, y, B, report = scale(api, A, storage, sums, tol=1e-9, norm=norm)
    assert (status, report["imbalance"] <= 1e-9) == (0, True)
    expected = osbx.equilibrate(np.float32(A), *sums, tol=1e-9, norm=norm, signed=False)
    assert_allclose(abs(B) ** norm, abs(expected.apply(A)) ** norm, rtol=1e-4, atol=1e-6)
    assert scale(api, A, storage, sums, (x, y), tol=2e-9, norm=norm)[4]["sweeps"] == 0


@pytest.mark.parametrize("storage", RECTANGLES)
@pytest.mark.parametrize("norm", [1, 2])
def test_the_most_scratch_covers_signs_and_empty_lines(api, storage, norm):
    rng, n = np.random.default_rng(0), 300
    A = np.pad(rng.lognormal(0, 3, (n, n)) * rng.choice([-1, 1], (n, n)), (1, 0))
    B = np.sign(A) * rng.uniform(1, 2, A.shape)
    A[1], B[1] = abs(A[1]), 0
    options = {"signed_sums": 1, "skip_empty": 1, "strict": 1, "method": api.ACCELERATED}
    assert scale(api, A, storage, (B.sum(axis=1), B.sum(axis=0)), norm=norm, **options)[0] == 0


@pytest.mark.parametrize("storage", RECTANGLES)
def test_what_equilibration_refuses(api, storage):
    A = np.array([[1.0, 0, 0], [1, 1, 1]])
    for sums, status in [([1, -1], -11), ([1, 2], -12), ([1, 1], -13)]:
        found, x, _, _, report = scale(api, A, storage, (np.float64(sums), None))
        assert (found, x.any()) == (status, False)
    assert (report["row"], report["column"]) == (
        (-1, 1) if storage in ("columns", "csc32") else (0, -1)
    )
    for options in (
        {"method": 8},
        {"signed_sums": 1, "log_input": 1},
        {"method": 3},
        {"method": api.NEWTON},
    ):
        assert scale(api, A, storage, **options)[0] == -1
    for bad, place in (1, (1, -1)), (4, (-1, 2)):
        start = np.split(np.where(np.arange(5) == bad, np.nan, 0), [2])
        status, *_, report = scale(api, A, storage, start=start)
        assert (status, report["row"], report["column"]) == (-4, *place)
    A[1, 2] = np.nan
    status, *_, report = scale(api, A, storage)
    assert (status, report["row"], report["column"]) == (-3, 1, 2)
    assert scale(api, np.ones((300, 400)), storage, room=0)[0] == api.MORE_SCRATCH


@pytest.mark.parametrize("storage", RECTANGLES)
def test_the_options_for_real_tables(api, storage):
    A = np.array([[50, 100, 0, 0], [30, 50, -20, 0], [20, 50, 30, 0]])
    sums = np.float64([160, 70, 120]), np.float64([110, 225, 15, 0])
    status, _, y, B, _ = scale(
        api, A, storage, sums, signed_sums=1, skip_empty=1, strict=1, tol=1e-9
    )
    assert (status, y[3]) == (0, 0)
    assert_allclose(np.r_[B.sum(axis=1), B.sum(axis=0)], np.concatenate(sums), rtol=1e-6)
    x = scale(api, A[:, :3], storage, method=8, norm=np.inf)[1]
    assert_allclose(np.exp(-x), [100, 50, 50])
    assert scale(api, 2 * np.eye(20) - np.eye(20, k=1), storage)[4]["widening"] > 16


@pytest.mark.parametrize("storage", RECTANGLES)
def test_matches_as_python_does(api, storage):
    A = np.float32(table(20, 20, 0, 2, 0.3)[0])
    (x, y), matching = np.empty((2, 20)), np.empty(20, np.int32)
    arguments = x, y, matching, np.empty(10**5, np.uint8)
    assert api.match(20, rectangle(A, storage), {}, *arguments) == -1
    options = {"norm": np.inf, "by_columns": storage == "csc32"}
    assert api.match(20, rectangle(A, storage), options, *arguments) == 0
    assert_array_equal(matching, osbx.equilibrate(A, norm=np.inf, method="matching").matching)
    assert abs(np.exp(x[:, None] + y) * A).max() == pytest.approx(1)


@matrices.needs_lapack_312
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("job", "BPSNb")
def test_gebal_gives_what_lapack_gives(api, dtype, job):
    theirs = scipy.linalg.get_lapack_funcs("gebal", dtype=dtype)
    for seed in range(120):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 25)) if seed else 400
        A = typed(n, dtype, seed) * (rng.random((n, n)) < rng.choice([1, 0.3, 1.5 / n]))
        B, low, high, scale, _ = theirs(A, scale=job in "BSb", permute=job in "BPb")
        padded = np.pad(A.T, ((0, 0), (0, seed % 3)), constant_values=np.nan).copy()
        factors = np.empty(n, scale.dtype)
        assert api.gebal(job.encode(), n, padded, n + seed % 3, factors) == (low + 1, high + 1, 0)
        assert_array_equal(factors, scale)
        assert_array_equal(padded[:, :n].T, B)
        assert np.isnan(padded[:, n:]).all()


def test_gebal_refuses_as_lapack_does(api):
    a, scale = np.array([[1, np.nan], [1e9, 1]]), np.empty(2)
    calls = [(b"X", 2, a, 2), (b"B", -1, a, 2), (b"B", 2, a, 2), (b"B", 2, a, 1)]
    assert [api.gebal(*call, scale)[2] for call in calls] == [-1, -2, -3, -4]
    assert_array_equal(a, [[1, np.nan], [1e9, 1]])
    assert api.gebal(b"B", 0, a, 1, scale) == (1, 0, 0)


@pytest.mark.parametrize("storage", ["csr32", "csr64"])
@pytest.mark.parametrize("dtype", TYPES)
def test_by_columns_balances_and_applies_csc(api, storage, dtype):
    A = typed(12, dtype) * matrices.ring(12, per_row=3).toarray().astype(bool)
    matrix = store(A.T, storage)
    status, x, _ = solve(api, matrix, "most", tol=1e-9, by_columns=1)
    assert (status, oracles.imbalance(A.astype(complex), x) <= 1e-9) == (0, True)
    assert solve(api, matrix, "most", x.copy(), tol=2e-9, by_columns=1)[2]["sweeps"] == 0
    assert api.run(matrix, {"by_columns": 1}, None, x, matrix[4], np.empty(10**5, np.uint8)) == 0
    assert_allclose(matrix[4], store((A * np.exp(x[:, None] - x)).T, storage)[4], 1e-6)
    assert_allclose(solve(api, store(A, "rows"), "most", tol=1e-9, by_columns=1)[1], x, atol=1e-6)


def test_by_columns_names_places_as_the_caller_does(api):
    indptr, values = np.int32([0, 2, 2, 3]), np.float32([1, np.nan, 1])
    x, y, scratch = np.empty(3), np.empty(3), np.empty(10**5, np.uint8)
    for indices, expected in [
        ([1, 2, 0], (-3, 2, 0)),
        ([1, 1, 0], (-9, 1, 0)),
        ([1, 2, 7], (-2, -1, 2)),
    ]:
        arrays = indptr, np.int32(indices)
        status, _, report = solve(api, (3, 3, *arrays, values), "most", by_columns=1)
        assert (status, report["row"], report["column"]) == expected
        status, report = api.equilibrate(
            (4, 3), (3, values, *arrays), [None] * 2, {"by_columns": 1}, [None] * 2, x, y, None,
            scratch,
        )  # fmt: skip
        assert (status, report["row"], report["column"]) == expected


def test_a_dense_triangle_needs_no_more_scratch_than_it_always_has(api):
    matrix = store(np.triu(np.ones((200, 200), np.float32)), "rows")
    assert api.run(matrix, {}, None, np.empty(200), None, np.empty(325_100, np.uint8))[0] == 0
