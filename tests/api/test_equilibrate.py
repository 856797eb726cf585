"""Row-and-column scaling, against closed forms, a slow Sinkhorn and mpmath."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.building import STORED
from support.matrices import table
from support.oracles import marginal_error

pytestmark = matrices.on_moduli_at_any_range
quietly = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
METHODS = ["auto", "sinkhorn"]


@pytest.mark.parametrize("method", METHODS)
def test_two_by_two(method):
    A, p = [[1, 2], [3, 4]], 2 / (2 + np.sqrt(6))
    result = osbx.equilibrate(A, tol=1e-14, method=method)
    assert_allclose(result.apply(A), [[p, 1 - p], [1 - p, p]], rtol=1e-13)
    assert_allclose(result.row_scale[:, None] * A * result.column_scale, result.apply(A))
    assert result.x.mean() == pytest.approx(result.y.mean())


def test_rank_one_takes_one_sweep():
    r, c = np.array([1.0, 2, 7]), np.array([4.0, 3, 2, 1])
    A = np.outer([1e-90, 3, 1e80], [5, 1e40, 2, 1e-30])
    result = osbx.equilibrate(A, r, c, tol=1e-12)
    assert result.sweeps == 1
    assert_allclose(result.apply(A), np.outer(r, c) / 10, rtol=1e-12)


def test_against_mpmath():
    A, r, c = table(4, 3, spread=8)
    with mpmath.workdps(40):
        K = mpmath.matrix(abs(A).tolist())
        result = osbx.equilibrate(A, r, c, tol=1e-14)

        def gaps(*z):
            B = [[K[i, j] * mpmath.exp(z[i] + (0, *z[4:])[j]) for j in range(3)] for i in range(4)]
            rows = [mpmath.fsum(row) - target for row, target in zip(B, r, strict=True)]
            return rows + [mpmath.fsum(row[j] for row in B) - c[j] for j in (1, 2)]

        found = np.r_[result.x + result.y[0], result.y[1:] - result.y[0]]
        exact = mpmath.findroot(gaps, tuple(found.round(2)))
    assert_allclose(found, [float(value) for value in exact], atol=1e-9)


STORES = {
    "dense": np.array,
    "fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[::-1, ::2][::-1],
    "complex": lambda A: A * (0.6 + 0.8j),
    "list": np.ndarray.tolist,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "lil": sparse.lil_array,
    "complex csr": lambda A: sparse.csr_array(A * 1j),
}


@quietly
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("m", "n", "density"), [(7, 7, 1), (13, 22, 0.5), (21, 6, 1), (1, 5, 1)])
@pytest.mark.parametrize(("norm", "spread"), [(1, 2), (2, 2), (1.5, 120)])
def test_sinkhorn_follows_the_slow_version(backend, store, m, n, density, norm, spread):
    A, r, c = table(m, n, m, spread, density)
    given = STORES[store](A)
    result = osbx.equilibrate(given, r, c, method="sinkhorn", norm=norm, tol=1e-300, max_sweeps=3)
    logs = norm * matrices.log_matrix(A)
    expected = oracles.sinkhorn(logs, r, c, 3)
    assert_allclose(logs + norm * (result.x[:, None] + result.y), expected, atol=1e-10)
    error = marginal_error(A, result, r, c, norm)
    assert result.imbalance == pytest.approx(error, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("power_of_two", [False, True])
def test_apply_and_undo(store, power_of_two):
    A, r, c = table(5, 9, density=0.6)
    given = STORES[store](A)
    result = osbx.equilibrate(given, r, c, power_of_two=power_of_two)
    B, dense = result.apply(given), lambda M: M.toarray() if sparse.issparse(M) else np.array(M)
    assert type(B) is (np.ndarray if store == "list" else type(given))
    expected = result.row_scale[:, None] * dense(given) * result.column_scale
    assert_allclose(dense(B), expected, rtol=0 if power_of_two else 1e-14)
    assert_allclose(dense(result.undo(B)), dense(given), rtol=0 if power_of_two else 1e-14)
    assert result.imbalance == pytest.approx(marginal_error(A, result, r, c), rel=1e-8)
    with pytest.raises(ValueError, match=r"shape \(9, 5\), but the scaling is for \(5, 9\)"):
        result.apply(A.T)


def test_apply_where_the_scaling_overflows():
    A = matrices.chain(6, 1e-250, 1e250).toarray() + np.eye(6)
    result = osbx.equilibrate(A, tol=1e-10)
    assert np.isinf(result.row_scale).any()
    for given in A, sparse.csr_array(A):
        assert_allclose(result.apply(given).sum(axis=0), 1, atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("spread", [1, 10, 100])
@pytest.mark.parametrize(("m", "n", "density"), [(30, 30, 1), (150, 90, 0.02), (200, 260, 0.01)])
def test_auto_reaches_a_tight_tolerance(m, n, density, spread, seed):
    A, r, c = table(m, n, seed, spread, density)
    result = osbx.equilibrate(sparse.csr_array(A) if seed % 2 else A, r, c, tol=1e-10)
    assert marginal_error(A, result, r, c) <= 1e-10
    assert result.sweeps < 1500


@pytest.mark.parametrize("regularisation", [1e-1, 1e-3, 1e-5])
def test_entropic_transport(regularisation):
    sources, sinks = np.random.default_rng(0).random((2, 120, 2))
    logs = -((sources[:, None] - sinks) ** 2).sum(axis=-1) / regularisation
    seen, share = [], 1 / 120
    result = osbx.equilibrate(logs, share, share, log_input=True, tol=1e-8, callback=seen.append)
    assert marginal_error(logs, result, share, share, log_input=True) <= 1e-8
    assert [state.sweep for state in seen] == list(range(1, result.sweeps + 1))
    assert_array_equal(result.x, osbx.equilibrate(logs, share, share, log_input=True, tol=1e-8).x)
    state = seen[len(seen) // 2]
    assert state.imbalance == pytest.approx(
        marginal_error(logs, state, share, share, 1, True), 1e-5
    )


@quietly
def test_sinkhorn_lowers_the_potential_and_a_callback_can_stop_it():
    (A, r, c), seen = table(20, 30, spread=4), []

    def watch(state):
        seen.append(state)
        if state.sweep == 9:
            raise StopIteration

    result = osbx.equilibrate(A, r, c, method="sinkhorn", tol=1e-12, callback=watch)
    assert (result.sweeps, result.converged, result.updates) == (9, False, 9 * 50)
    expected = [-(r @ state.x + c @ state.y) / r.sum() for state in seen]
    assert_allclose([state.potential for state in seen], expected, atol=1e-12)
    assert np.diff(expected).max() < 0


@pytest.mark.parametrize("store", ["dense", "fortran", "csr"])
@pytest.mark.parametrize("options", [{}, {"norm": 2}, {"norm": np.inf}, {"fixed_point": True}])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("density", [1, 0.1])
def test_a_symmetric_matrix_gets_one_scaling(store, options, method, density):
    A = table(30, 30, spread=1, density=density)[0]
    A = A - A.T + np.eye(30)
    result = osbx.equilibrate(STORES[store](A), method=method, **options)
    assert_array_equal(result.x, result.y)
    error = marginal_error(A, result, norm=options.get("norm", 1))
    assert result.imbalance == pytest.approx(error, rel=1e-7)
    assert error <= 1e-3


@pytest.mark.parametrize("store", ["dense", "fortran", "csc"])
def test_the_maximum_norm_is_ruizs_iteration(store):
    A = table(12, 20, spread=30, density=0.4)[0]
    result, B = osbx.equilibrate(STORES[store](A), norm=np.inf, tol=1e-9), abs(A)
    for _ in range(result.sweeps):
        B = B / np.sqrt(B.max(axis=1))[:, None] / np.sqrt(B.max(axis=0))
    assert_allclose(abs(result.apply(A)), B, rtol=1e-11)
    assert (result.method, marginal_error(A, result, norm=np.inf) <= 1e-9) == ("ruiz", True)


@pytest.mark.parametrize("store", ["dense", "csr", "csc"])
@pytest.mark.parametrize(("bits", "tol"), [(True, 1e-2), (14, 1e-3), (40, 1e-8)])
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_fixed_point(store, bits, tol, norm):
    A, *sums = table(25, 40, spread=0.7, density=0.5)
    sums = [] if norm == np.inf else sums
    result = osbx.equilibrate(STORES[store](A), *sums, fixed_point=bits, tol=tol, norm=norm)
    fraction = 27 if bits is True else bits
    assert_array_equal(np.ldexp(np.r_[result.x, result.y], fraction) % 1, 0)
    assert fraction < result.bits < fraction + 8
    assert marginal_error(A, result, *sums, norm=norm) <= tol


@quietly
def test_fixed_point_makes_sinkhorns_updates():
    A, r, c = table(25, 40, density=0.5)
    result = osbx.equilibrate(A, r, c, fixed_point=30, tol=1e-7, max_sweeps=3)
    logs = matrices.log_matrix(A)
    assert_allclose(logs + result.x[:, None] + result.y, oracles.sinkhorn(logs, r, c, 3), atol=1e-8)


@pytest.mark.parametrize("A", [matrices.ring(20_000), table(900, 700)[0], table(700, 900)[0].T])
@pytest.mark.parametrize("method", METHODS)
def test_workers_change_nothing(A, method):
    one, two = (osbx.equilibrate(A, method=method, workers=count) for count in (1, 2))
    assert pickle.dumps(one) == pickle.dumps(two)
    assert marginal_error(A, one) <= 1e-3


def test_a_warm_start():
    A, r, c = table(20, 30, density=0.3)
    first = osbx.equilibrate(A, r, c, tol=1e-9)
    assert osbx.equilibrate(A, r, c, tol=1e-8, x0=first).sweeps == 0
    assert osbx.equilibrate(A.T, c, r, tol=1e-8, x0=(first.y, first.x)).sweeps == 0
    wild = osbx.equilibrate(A, r, c, x0=(1e9 * first.x, -1e100 * first.y))
    assert marginal_error(A, wild, r, c) <= 1e-3


@pytest.mark.parametrize("size", [1e-300, 1e-20, 1e20, 1e300])
def test_targets_of_any_size(size):
    A, r, c = table(150, 120, density=0.03)
    result = osbx.equilibrate(A, r * size, c * size, tol=1e-9)
    assert marginal_error(A, result, r * size, c * size) <= 1e-9


@quietly
@pytest.mark.parametrize(("offset", "tol"), [(1e4, 1e-12), (1e8, 1e-8), (1e13, 1e-3)])
@pytest.mark.parametrize("kind", ["general", "symmetric", "two blocks"])
def test_the_verdict_is_true_where_x_is_coarsely_rounded(offset, tol, kind):
    for seed in range(20):
        logs = np.random.default_rng(seed).normal(size=(4, 4 if kind == "symmetric" else 6))
        if kind == "symmetric":
            logs = logs + logs.T
        elif kind == "two blocks":
            logs[2:, :3] = -np.inf
        logs += offset
        result = osbx.equilibrate(logs, log_input=True, tol=tol)
        terms = np.stack(np.broadcast_arrays(logs, result.x[:, None], result.y))
        K = np.exp(np.apply_along_axis(math.fsum, 0, terms))
        error = (abs(K.sum(axis=1) - 1).sum() + abs(K.sum(axis=0) - 4 / len(K.T)).sum()) / 4
        assert result.imbalance == pytest.approx(error, rel=1e-3, abs=2e-15)
        assert result.converged == (result.imbalance <= tol)


def test_no_success_is_claimed_where_rounding_could_hide_the_imbalance():
    with pytest.warns(osbx.ConvergenceWarning, match="best that rounding allows"):
        result = osbx.equilibrate(np.full((2, 2), 1e13), log_input=True, norm=np.inf, tol=1e-6)
    assert result.imbalance > 1e-6


@pytest.mark.parametrize("dtype", ["float64", "float32", "complex128", "int64"])
def test_a_stack(dtype):
    tables = [table(4, 6, seed, spread=1, density=0.7) for seed in range(600)]
    A, r, c = (np.reshape(part, (2, 300, *part[0].shape)) for part in zip(*tables, strict=True))
    A = np.ceil(abs(A)).astype(dtype)
    result = osbx.equilibrate(A, r, c, tol=1e-8, workers=2)
    assert (result.x.shape, result.y.shape) == (r.shape, c.shape)
    assert result.converged.all()
    assert_allclose(result.apply(A).real.sum(axis=-1), r, rtol=1e-5)
    alone = osbx.equilibrate(A[1, 7], r[1, 7], c[1, 7], tol=1e-8)
    assert_allclose(result.y[1, 7], alone.y, rtol=0, atol=1e-13)
    assert (result.method[1, 7], result.sweeps[1, 7]) == (alone.method, alone.sweeps)
    assert_allclose(osbx.equilibrate(A + 1, 3, np.full(6, 2)).apply(A + 1).sum(axis=-1), 3, 0.02)
    with pytest.warns(osbx.ConvergenceWarning, match=r"of 600 matrices, at worst A\[") as caught:
        osbx.equilibrate(A, r, c, max_sweeps=1)
    assert [warning.filename for warning in caught] == [__file__]


def test_the_result_is_immutable_and_pickles():
    result = osbx.equilibrate(table(3, 4)[0], power_of_two=True)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert repr(copy).startswith("Equilibration(shape=(3, 4), method=")
    assert_array_equal(copy.column_scale, result.column_scale)
    assert [copy.y.flags.writeable, result.x.flags.writeable] == [False, False]
    with pytest.raises(AttributeError):
        result.y = 0


@pytest.mark.parametrize("shape", [(0, 0), (0, 3, 4), (2, 0, 0)])
def test_nothing_to_scale(shape):
    result = osbx.equilibrate(np.ones(shape))
    assert np.all(result.converged)
    assert result.apply(np.ones(shape)).shape == shape


@pytest.mark.slow
@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_real_matrices(path):
    A = matrices.load(path)
    if oracles.largest_matching(A) < A.shape[0]:
        with pytest.raises(ValueError, match="no perfect matching"):
            osbx.equilibrate(A)
    else:
        assert marginal_error(A, osbx.equilibrate(A, tol=1e-6)) <= 1e-6


def test_a_stored_result_opens():
    stored = STORED / "format1_equilibration.pickle"
    single, stack = pickle.loads(stored.read_bytes())
    assert single.apply([[1, 2], [3, 4]])[0, 0] == pytest.approx(2 / (2 + np.sqrt(6)), rel=1e-11)
    assert (single.converged, stack.converged.tolist()) == (True, [True, True])
    assert (single.valid, stack.valid.tolist(), stack[1].valid) == (True, [True, True], True)
    assert_array_equal(np.frexp(stack.row_scale)[0], np.full((2, 2), 0.5))
