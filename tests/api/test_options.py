import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.matrices import METHODS

A = matrices.ring(40)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("norm", [1, 2, 3.5])
def test_every_method_finds_the_same_balance(method, norm):
    result = osbx.balance(A, method=method, norm=norm, tol=1e-9, rng=0)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x, norm), abs=1e-13)
    assert_allclose(result.x, osbx.balance(A, norm=norm, tol=1e-12).x, atol=1e-5)
    assert abs(result.x.mean()) < 1e-13


@pytest.mark.parametrize("method", METHODS)
def test_a_balanced_start_costs_no_sweep(method):
    first = osbx.balance(A, tol=1e-6)
    for x0 in (first, first.x + 5, first.x.tolist()):
        again = osbx.balance(A, tol=1e-6, method=method, x0=x0)
        assert (again.sweeps, again.updates) == (0, 0)
        assert_allclose(again.x, first.x, atol=1e-13)


@pytest.mark.parametrize("given", [A, A.tocsc(), np.asfortranarray(A.toarray())])
def test_a_wild_start_is_recovered_from(given):
    x0 = np.random.default_rng(0).normal(0, 1e4, 40)
    assert_allclose(
        osbx.balance(given, tol=1e-10, x0=x0).x, osbx.balance(A, tol=1e-10).x, atol=1e-7
    )


@pytest.mark.parametrize("sweeps", [0, 2])
def test_running_out_of_sweeps_warns_once_with_both_numbers(sweeps):
    with pytest.warns(osbx.ConvergenceWarning) as caught:
        result = osbx.balance(A, tol=1e-12, max_sweeps=sweeps)
    (warning,) = caught
    assert warning.filename == __file__
    assert all(
        s in str(warning.message) for s in ("1e-12", f"{result.imbalance:.3g}", "max_sweeps")
    )
    assert (result.sweeps, result.converged) == (sweeps, False)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x))


def test_seeds_repeat_and_generators_advance():
    def solve(rng):
        return osbx.balance(A, method="random", rng=rng).x

    generator = np.random.default_rng(5)
    assert_array_equal(solve(5), solve(generator))
    assert not np.array_equal(solve(5), solve(generator))
    assert_array_equal(solve(np.random.RandomState(1)), solve(np.random.RandomState(1)))


@pytest.mark.parametrize("method", METHODS)
def test_a_method_that_the_table_marks_as_random_follows_the_seed(method):
    first, second = (osbx.balance(A, method=method, rng=seed).x for seed in (1, 2))
    is_random = "random" in method or "reshuffle" in method or method == "weighted"
    assert np.array_equal(first, second) != is_random


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given", [matrices.grid(6, 2), matrices.reducible([5, 1, 7, 2])])
def test_a_callback_sees_true_figures_and_changes_nothing(method, given):
    seen, options = [], {"method": method, "tol": 1e-7, "rng": 2}
    result = osbx.balance(given, callback=seen.append, **options)
    assert [state.sweep for state in seen] == list(range(1, result.sweeps + 1))
    assert_allclose(result.x, osbx.balance(given, **options).x, atol=1e-12)
    for state in seen[:5]:
        assert state.imbalance == pytest.approx(oracles.imbalance(given, state.x), abs=1e-12)


@pytest.mark.parametrize("spread", [3, 100])
def test_neither_storage_nor_a_callback_moves_the_last_sweep(spread):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        M = np.exp(rng.normal(0, spread, (5, 5))) * (rng.random((5, 5)) < 0.5)
        sweeps = osbx.balance(M, norm=2).sweeps
        assert osbx.balance(M, norm=2, callback=id).sweeps == sweeps
        if sweeps < 8:  # acceleration magnifies differences in rounding
            assert osbx.balance(sparse.csr_array(M), norm=2).sweeps == sweeps


@pytest.mark.parametrize("M", [np.array([[0, 4.0], [1, 0]]), np.array([[0, 1.0], [4, 0]]).T])
def test_rounding_to_powers_of_two_does_not_split_a_tie(M):
    assert_array_equal(osbx.balance(M, power_of_two=True).scale, [1, 2])
    assert_array_equal(osbx.balance(M[None], power_of_two=True).scale, [[1, 2]])


def test_stop_iteration_ends_the_solve():
    def stop(state):
        if state.sweep == 2:
            raise StopIteration

    with pytest.warns(osbx.ConvergenceWarning, match="callback"):
        result = osbx.balance(A, tol=1e-12, callback=stop)
    assert (result.sweeps, result.converged) == (2, False)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x))


def test_log_input_treats_a_stored_zero_as_an_edge():
    logs = sparse.csr_array(([0.0, 6.0, -np.inf], [1, 0, 1], [0, 1, 3]), shape=(2, 2))
    for given in (logs, logs.tocoo(), logs.tocsc(), [[-np.inf, 0], [6, -np.inf]]):
        assert_allclose(osbx.balance(given, log_input=True).x, [1.5, -1.5])


@pytest.mark.parametrize("method", METHODS)
def test_log_input_works_at_a_million(method):
    y = np.random.default_rng(0).uniform(-1e6, 1e6, 12)
    plain = matrices.dense(12, spread=0)
    logs = matrices.log_matrix(plain) + y[:, None] - y + 1e6
    x = osbx.balance(logs, log_input=True, tol=1e-7, method=method, rng=0).x
    assert_allclose(x + y - y.mean(), osbx.balance(plain, tol=1e-9).x, atol=1e-5)


@pytest.mark.parametrize("given", [A.toarray(), matrices.reducible([4, 3, 1])])
def test_powers_of_two_apply_exactly(given):
    result = osbx.balance(given, power_of_two=True, tol=1e-8)
    assert result.converged
    assert_array_equal(np.frexp(result.scale)[0], 0.5)
    assert_array_equal(result.apply(given), given * result.scale[:, None] / result.scale)
    assert_array_equal(result.undo(result.apply(given)), given)
    assert result.imbalance == pytest.approx(oracles.imbalance(given, result.x))


@pytest.mark.parametrize("method", [m for m in METHODS if "greedy" not in m and m != "newton"])
@pytest.mark.parametrize("given", [A, matrices.reducible([4, 3, 1])])
def test_fixed_point_stays_on_its_grid_and_meets_tol(method, given):
    result = osbx.balance(given, fixed_point=True, tol=1e-2, method=method, rng=0)
    fraction = int(np.ceil(np.log2(16 * given.shape[0] / 0.005**2)))
    assert_array_equal(np.ldexp(result.x, fraction) % 1, 0)
    assert fraction < result.bits <= fraction + 8
    assert oracles.imbalance(given, result.x) <= 1e-2


def test_fixed_point_with_given_bits():
    assert_array_equal(osbx.balance(A, fixed_point=12, tol=1e-2).x * 2**12 % 1, 0)
    assert osbx.balance(A).bits is None
    with pytest.warns(osbx.ConvergenceWarning, match="fixed-point grid"):
        assert osbx.balance(A, fixed_point=3, tol=1e-6).sweeps < 100


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"tol": 0}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"tol": "1"}, TypeError, "tol"),
        ({"tol": [1]}, TypeError, "tol"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"norm": 0.5}, ValueError, "norm"),
        ({"criterion": "l2"}, ValueError, "criterion"),
        ({"reducible": None}, ValueError, "reducible"),
        ({"log_input": "no"}, TypeError, "log_input"),
        ({"max_sweeps": -1}, ValueError, "max_sweeps"),
        ({"max_sweeps": 2.5}, TypeError, "max_sweeps"),
        ({"workers": 0}, ValueError, "workers"),
        ({"rng": "seed"}, TypeError, "rng"),
        ({"rng": -1}, ValueError, "rng"),
        ({"callback": 3}, TypeError, "callback"),
        ({"fixed_point": -1}, ValueError, "fixed_point"),
        ({"fixed_point": 52}, ValueError, r"needs 5\d bits"),
        ({"fixed_point": True, "method": "greedy"}, ValueError, "'greedy'.*fixed_point"),
        ({"fixed_point": True, "method": "newton"}, ValueError, "'newton'.*fixed_point"),
        ({"norm": np.inf, "method": "newton"}, ValueError, "'newton'.*norm=inf"),
        ({"criterion": "strict", "reducible": "shrink"}, ValueError, "shrink.*strict"),
        ({"x0": np.zeros(3)}, ValueError, "x0 must have shape"),
        ({"x0": np.r_[np.zeros(39), np.nan]}, ValueError, r"x0\[39\] is nan"),
        ({"x0": np.full(40, 1e300)}, ValueError, r"x0\[0\]"),
        ({"x0": np.zeros(40, complex)}, TypeError, "x0"),
        ({"coloring": np.arange(40)}, ValueError, "coloring is for the block methods"),
        ({"method": "block-random", "coloring": [0]}, ValueError, "coloring must have shape"),
        ({"method": "block-random", "coloring": np.arange(40.0)}, ValueError, "integers"),
        ({"method": "block-random", "coloring": np.arange(40) - 1}, ValueError, "negative"),
        ({"method": "block-random", "coloring": np.arange(40) // 2}, ValueError, r"A\[0, 1\]"),
    ],
)
def test_bad_options_are_refused_by_name(options, error, words):
    with pytest.raises(error, match=words):
        osbx.balance(A, **options)
