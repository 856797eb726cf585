"""Signed scaling (GRAS), against tables that are made from a known scaling."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import osbx
from support import matrices
from support.building import STORED

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
FLOWS = np.array([[50, 100, 0], [30, 50, -20], [20, 50, 30]])
TARGETS = [160, 70, 120], [110, 225, 15]
UPDATED = [[52.708437, 107.291563, 0], [33.092605, 56.135184, -19.227789],
           [24.198957, 61.573253, 34.227789]]  # fmt: skip


def dense(A):
    return A.toarray() if sparse.issparse(A) else A


def signed_table(m, n, seed, density=1, spread=1):
    """A table whose first column is negative, and what a known scaling makes of it."""
    rng = np.random.default_rng(seed)
    pattern = rng.random((m, n)) < density
    pattern[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] = True
    B = pattern * rng.lognormal(0, 1, (m, n)) * rng.choice([-1, 1], (m, n), p=[0.3, 0.7])
    B[:, 0] = -abs(B[:, 0])
    return B / np.exp(np.sign(B) * (rng.normal(0, spread, (m, 1)) + rng.normal(0, spread, n))), B


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_a_table_with_a_negative_cell(layout, method):
    result = osbx.equilibrate(layout(FLOWS), *TARGETS, signed=True, tol=1e-12, method=method)
    B = result.apply(layout(FLOWS))
    assert_allclose(dense(B), UPDATED, atol=1e-6)
    assert_allclose(dense(result.undo(B)), FLOWS)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("m", "n", "density", "spread"),
    [(1, 4, 1, 1), (5, 7, 1, 1), (30, 20, 0.15, 2), (12, 12, 0.5, 80), (200, 220, 0.01, 1)],
)
@pytest.mark.parametrize("criterion", ["l1", "strict"])
def test_a_known_scaling_is_found(seed, layout, m, n, density, spread, criterion):
    A, expected = signed_table(m, n, seed, density, spread)
    targets = expected.sum(axis=1), expected.sum(axis=0)
    result = osbx.equilibrate(layout(A), *targets, signed=True, tol=1e-11, criterion=criterion)
    assert_allclose(dense(result.apply(layout(A))), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("norm", [1, 2])
def test_the_imbalance_is_relative_to_the_moduli(seed, norm):
    A, expected = signed_table(8, 6, seed)
    targets = expected.sum(axis=1), expected.sum(axis=0)
    result = osbx.equilibrate(A, *targets, signed=True, norm=norm)
    K = np.sign(A) * abs(result.apply(A)) ** norm
    gaps = np.r_[K.sum(axis=1), K.sum(axis=0)] - np.concatenate(targets)
    assert result.imbalance == pytest.approx(abs(gaps).sum() / abs(K).sum(), rel=1e-6)


def test_a_long_band_goes_on_to_newton_and_the_potential_never_rises():
    rng, n, seen = np.random.default_rng(0), 400, []
    A = sparse.diags_array([1.0, 1, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    A, B = (matrices.with_values(A, A.data * rng.uniform(1, 2, A.nnz)) for _ in range(2))
    result = osbx.equilibrate(
        A, B.sum(axis=1), B.sum(axis=0), signed=True, tol=1e-10, callback=seen.append
    )
    assert (result.method, result.converged, result.sweeps < 200) == ("newton", True, True)
    assert np.diff([state.potential for state in seen]).max() < 1e-12


def test_targets_that_are_all_zero():
    A = np.array([[1.0, -20, 3], [-4, 5, -60], [70, -8, 9]])
    B = osbx.equilibrate(A, 0, 0, signed=True, tol=1e-12).apply(A)
    assert_allclose(np.r_[B.sum(axis=0), B.sum(axis=1)], 0, atol=1e-9)


@pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")
@pytest.mark.parametrize("seed", range(300))
def test_targets_are_refused_exactly_when_a_linear_program_has_no_solution(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    A = rng.choice([-1, 0, 1], (m, n), p=[0.25, 0.35, 0.4]) * rng.uniform(1, 9, (m, n))
    B = np.sign(A) * rng.integers(0, 4, (m, n))
    B[rng.integers(m), rng.integers(n)] += rng.choice([-3, 0, 3])
    targets = B.sum(axis=1), B.sum(axis=0)
    sums = (
        np.r_[np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))] * np.sign(A).ravel()
    )
    is_feasible = optimize.linprog(np.zeros(m * n), A_eq=sums, b_eq=np.concatenate(targets)).success
    # Where every entry must vanish, there is nothing left to judge the gaps beside.
    if A.any() and not np.concatenate(targets).any():
        kept = np.r_[sums, [A.ravel() != 0]], np.r_[np.zeros(m + n), 1]
        is_feasible = optimize.linprog(np.zeros(m * n), A_eq=kept[0], b_eq=kept[1]).success
    if not is_feasible:
        with pytest.raises(ValueError, match=r"signs of A cannot meet the targets: (row|column)"):
            osbx.equilibrate(LAYOUTS[seed % 4](A), *targets, signed=True)
        return
    K = osbx.equilibrate(LAYOUTS[seed % 4](A), *targets, signed=True, tol=1e-6).apply(A)
    gaps = np.r_[K.sum(axis=1), K.sum(axis=0)] - np.concatenate(targets)
    assert abs(gaps).sum() <= 1e-6 * abs(K).sum()


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(100))
def test_a_target_lost_in_cancellation_is_not_called_met(seed):
    rng = np.random.default_rng(seed)
    B = rng.lognormal(0, 1, (4, 3)) * 10.0 ** rng.integers(-3, 7)
    small, tol = 10.0 ** -rng.integers(2, 17), 10.0 ** -rng.integers(3, 12)
    B[0, 2] = -B[1:, 2].sum() * (1 - small)
    A, targets = B * rng.uniform(0.5, 2, B.shape), (B.sum(axis=1), B.sum(axis=0))
    result = osbx.equilibrate(A, *targets, signed=True, criterion="strict", tol=tol)
    assert result.sweeps < 5000
    assert result.converged or small * tol < 1e-12
    with mpmath.workdps(50):
        logs = [mpmath.mpf(x) + result.y[2] for x in result.x]
        total = sum(a * mpmath.exp(np.sign(a) * own) for a, own in zip(A[:, 2], logs, strict=True))
        size = abs(targets[1][2]) or abs(B[:, 2]).sum()
        assert not result.converged or abs(total - targets[1][2]) <= tol * size


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="long double is double here")
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("entry", ["1e400", "-1e-400"])
def test_an_entry_that_no_double_can_hold_is_refused(layout, entry):
    A = np.array([[1, 2], [3, np.longdouble(entry)]])
    with pytest.raises(ValueError, match="within the range of float64"):
        osbx.equilibrate(layout(A), signed=True)


def test_a_refusal_names_the_lines():
    with pytest.raises(ValueError, match="column 1 must total 2, but no entry there is positive"):
        osbx.equilibrate([[1, -1], [1, -1]], [3, 3], [4, 2], signed=True)
    with pytest.raises(ValueError, match="row 0 must total 5 and column 0 must total 2"):
        osbx.equilibrate([[1, -1], [1, 1]], [5, 1], [2, 4], signed=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_input": True}, "log_input"),
        ({"fixed_point": True}, "fixed_point"),
        ({"norm": np.inf}, "norm=inf"),
        ({"signed": 1}, "True or False"),
        ({"A": FLOWS * 1j}, "real entries"),
        ({"signed": None, "row_sums": [1, -1, 3]}, "negative without signed=True"),
    ],
)
def test_what_does_not_go_with_signs(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        osbx.equilibrate(**{"A": FLOWS, "signed": True} | options)


@pytest.mark.parametrize("layout", [*LAYOUTS, sparse.coo_array, sparse.lil_array])
def test_by_default_a_negative_entry_gets_a_warning_only_beside_targets(layout):
    A, targets = layout(FLOWS), ([160, 150, 120], [100, 250, 80])
    with pytest.warns(UserWarning, match="signed=True.*signed=False"):
        warned = osbx.equilibrate(A, *targets)
    assert_array_equal(osbx.equilibrate(A, *targets, signed=False).x, warned.x)
    osbx.equilibrate(A), osbx.equilibrate(A, *targets, norm=2), osbx.equilibrate(abs(A), *targets)
    osbx.equilibrate(A, *targets, log_input=True)


@pytest.mark.parametrize("form", ["csr", "coo", "bsr", "dia", "lil", "dok"])
def test_apply_follows_the_sign_of_each_entry(form):
    result = osbx.equilibrate(FLOWS, *TARGETS, signed=True, tol=1e-12)
    B = result.apply(sparse.coo_array(FLOWS).asformat(form))
    assert B.format == form
    assert_allclose(B.toarray(), UPDATED, atol=1e-6)


def test_entries_that_share_a_place_have_the_sign_of_their_sum():
    A = sparse.coo_array(FLOWS * 1.0)
    A = sparse.coo_array((np.r_[A.data, 99, -99], (np.r_[A.row, 1, 1], np.r_[A.col, 2, 2])))
    result = osbx.equilibrate(A, *TARGETS, signed=True, tol=1e-12)
    assert_allclose(result.apply(A).toarray(), UPDATED, atol=1e-6)


def test_stacks_parts_pickles_and_out_keep_the_signs():
    stack = np.array([FLOWS, FLOWS * 3.0 ** np.sign(FLOWS)], np.longdouble)
    result = pickle.loads(pickle.dumps(osbx.equilibrate(stack, *TARGETS, signed=True, tol=1e-12)))
    assert_allclose(result[1].apply(stack[1]), UPDATED, atol=1e-6)
    assert result.apply(stack, out=stack) is stack
    assert_allclose(stack, [UPDATED] * 2, atol=1e-6)


def test_stored_results_open():
    signed, matched = pickle.loads((STORED / "format2_equilibration.pickle").read_bytes())
    assert_allclose(signed.apply(FLOWS), UPDATED, atol=1e-6)
    assert (matched.matching.tolist(), matched.empty_rows.tolist()) == ([2, -1, 0], [1])
    old = pickle.loads((STORED / "format1_equilibration.pickle").read_bytes())[0]
    assert (old.signed, old.matching, old.empty_rows.size) == (False, None, 0)
