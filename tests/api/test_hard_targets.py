"""Targets with long tails and empty bins, and costs that stand for "forbidden"."""

import warnings

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from osbx import equilibrate
from support import histograms, matrices, oracles

quietly = pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(25))
def test_the_default_converges_wherever_sinkhorn_does(seed):
    for own in range(200 * seed, 200 * seed + 200):
        *given, options = problem = histograms.problem(own)
        try:
            result = equilibrate(*given, **options, max_sweeps=2000)
        except ValueError as error:
            assert "target" in str(error) or "total" in str(error), own  # noqa: PT017
            continue
        if result.converged:
            assert histograms.imbalance(*problem, result) <= 1.001 * options["tol"], own
        else:
            plain = equilibrate(*given, **options, max_sweeps=2000, method="sinkhorn")
            assert not plain.converged, own


@quietly
@pytest.mark.parametrize("stacked", [False, True])
def test_gaussians_whose_tails_the_kernel_cannot_join(stacked):
    x = np.arange(30) / 30
    K = np.exp(-((x[:, None] - x) ** 2) / 1e-4)
    sums = [np.exp(-(((x - mean) / width) ** 2) / 2) for mean, width in [(0.2, 0.03), (0.3, 0.05)]]
    sums = [own / own.sum() for own in sums]
    result = equilibrate([K] * 9 if stacked else K, *sums, max_sweeps=100)
    assert oracles.marginal_error(K, result[8] if stacked else result, *sums) <= 1e-3


@quietly
@pytest.mark.parametrize("criterion", ["l1", "strict"])
def test_totals_that_rounding_cannot_tell_apart(criterion):
    result = equilibrate([[1, 1], [0, 1]], [1e18, 1e-19], [1e18, 1], criterion=criterion)
    near = 1e15 * (criterion == "l1")
    assert_allclose(result.apply([[1, 1], [0, 1]]), [[1e18, 1], [0, 1e-19]], 2e-3, near)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_a_small_line_is_judged_against_its_own_target(transposed, tol):
    A = np.array([[1, 1], [0, 1], [1, 0], [1, 0]])
    sums = [1.00001, 1e-3, 1e10, 1e3], [10000001001, 0.00101]
    A, sums = (A.T, sums[::-1]) if transposed else (A, sums)
    B = equilibrate(A, *sums, criterion="strict", tol=tol).apply(A)
    assert_allclose(np.r_[B.sum(axis=1), B.sum(axis=0)], np.concatenate(sums), 1.01 * tol)


@pytest.mark.parametrize(
    ("sums", "words"), [([1e-20, 1e-30], "row 1"), ([1e-30, 1e-20], "column 1")]
)
def test_a_small_line_that_cannot_be_served_is_refused_only_if_strict(sums, words):
    given = np.eye(2), [1, sums[0]], [1, sums[1]]
    assert equilibrate(*given, tol=1e-12).converged
    with pytest.raises(ValueError, match=f"{words} must total 1e-20, but .* drop {words}"):
        equilibrate(*given, criterion="strict")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_solve_that_fails_returns_its_best_point(seed):
    rng, seen = np.random.default_rng(seed), []
    A, sums = histograms.kernel(rng, "full", 20, 20) ** 0.5, rng.dirichlet([0.3] * 20, 2)
    options = {"criterion": ["l1", "strict"][seed % 2], "signed": False, "tol": 1e-14}
    result = equilibrate(A, *sums, **options, max_sweeps=5 + seed, callback=seen.append)
    assert result.imbalance <= 1.001 * min(sweep.imbalance for sweep in seen) + 1e-13
    true = histograms.imbalance(A, *sums, options, result)
    assert result.imbalance == pytest.approx(true, rel=1e-3, abs=1e-12)


@quietly
@pytest.mark.parametrize("huge", [1e9, 1e17, 1e32, 1e280])
@pytest.mark.parametrize("make", [np.array, sparse.csc_array])
@pytest.mark.parametrize("seed", range(6))
def test_a_huge_cost_gives_what_an_infinite_one_gives(huge, make, seed):
    rng = np.random.default_rng(seed)
    n = [3, 8, 150][seed % 3]
    costs, is_forbidden = rng.uniform(1, 800, (n, n)), rng.random((n, n)) < 0.4
    is_forbidden[np.arange(n), rng.permutation(n)] = False
    found, expected = (
        equilibrate(make(-np.where(is_forbidden, own, costs)), log_input=True, tol=1e-6)
        for own in (huge * rng.uniform(1, 9, (n, n)), np.inf)
    )
    assert_array_equal([found.x, found.y], [expected.x, expected.y])


@pytest.mark.parametrize("empty", ["raise", "skip"])
def test_a_huge_cost_that_the_targets_need_is_paid(empty):
    L = -np.array([[0, 1, 1e32], [1, 0, 1], [1e9, 1e9 + 2, 1e9]])
    result = equilibrate(L, log_input=True, empty=empty)
    assert_allclose(np.exp(result.apply(L, log_input=True)).sum(axis=1), 1, atol=3e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"criterion": "strict"}, {"norm": 2}, {"empty": "skip"}, {"fixed_point": True},
     {"power_of_two": True}, {"log_input": True}, {"method": "sinkhorn"}],
)  # fmt: skip
@pytest.mark.parametrize("make", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array])
def test_lines_whose_target_is_zero_vanish(options, make):
    rng = np.random.default_rng(0)
    A, rows, columns = rng.lognormal(0, 3, (7, 9)), rng.uniform(1, 2, 7), rng.uniform(1, 2, 9)
    rows[[0, 4]] = columns[[3, 8]] = 0
    columns *= rows.sum() / columns.sum()
    given, inner = np.log(A) if "log_input" in options else A, np.ix_(rows > 0, columns > 0)
    result = equilibrate(make(given), rows, columns, **options)
    without = equilibrate(make(given[inner]), rows[rows > 0], columns[columns > 0], **options)
    K = result.apply(A) ** options.get("norm", 1)
    assert_allclose(result.apply(A)[inner], without.apply(A[inner]), 1e-6)
    K[inner] = 0
    assert 0 < K.sum() < 1e-16 * rows.sum()


def test_so_they_do_beside_default_targets_and_in_dask():
    A = np.random.default_rng(0).uniform(1, 2, (4, 4))
    for solve, given in (equilibrate, A), (osbx.dask.equilibrate, dask.array.from_array(A, 2)):
        B = solve(given, [2, 0, 1, 1], tol=1e-9).apply(A)
        assert_allclose([B.sum(axis=1), B.sum(axis=0)], [[2, 0, 1, 1], [1] * 4], 1e-8, 1e-16)


def test_a_line_that_only_reaches_such_lines_is_refused():
    with pytest.raises(ValueError, match="lie only in column 0, which must total 0"):
        equilibrate([[1, 0], [1, 1]], [1, 1], [0, 2])


@pytest.mark.parametrize("kind", ["sparse", "logs", "dask"])
def test_ruiz_reaches_every_line(kind):
    sizes = np.r_[[1e-12] * 4, np.ones(9996)]
    A = sparse.diags_array(sizes, format="csr")
    if kind == "dask":
        result = osbx.dask.equilibrate(dask.array.from_array(A, 5000, asarray=False), norm=np.inf)
    else:
        given = matrices.with_values(A, np.log(sizes)) if kind == "logs" else A
        result = equilibrate(given, norm=np.inf, log_input=kind == "logs")
    assert_allclose(result.apply(A).data, 1, 1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_imbalance_of_ruiz_keeps_its_meaning(seed):
    A = np.random.default_rng(seed).lognormal(0, 8, (30, 5 + 4 * seed))
    result = equilibrate(A, norm=np.inf)
    gaps = abs(np.r_[result.apply(A).max(axis=1), result.apply(A).max(axis=0)] - 1)
    assert gaps.max() <= 1e-3
    assert result.imbalance == pytest.approx(gaps.sum() / 30, abs=1e-12)


def test_wide_scales_are_warned_of_whatever_their_cause():
    A = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(3000, 3002))
    with pytest.warns(osbx.ScalingWarning, match=r"by 6\d\d decades.*norm=inf") as caught:
        equilibrate(A)
    assert "matching" not in str(caught[0].message)
    chain = np.eye(30) + 1e3 * np.eye(30, k=1)
    with pytest.warns(osbx.ScalingWarning, match="The pattern of A widened.*Use apply"):
        equilibrate(chain, norm=np.inf, method="matching")
    with pytest.warns(osbx.ScalingWarning, match=r"A\[0\]"):
        equilibrate([chain + 1e-3 * np.eye(30, k=-1)] * 9)


def test_scales_that_the_input_explains_are_not():
    wide = 10.0 ** np.arange(0, 100, 10)
    with warnings.catch_warnings(action="error"):
        assert equilibrate(wide[:, None] * np.ones(10)).converged
        assert equilibrate(np.ones((10, 10)), wide, wide).converged


@pytest.mark.parametrize("solve", [osbx.balance, equilibrate])
@pytest.mark.parametrize("form", ["dense", "dask", "csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_logarithms_are_applied_and_undone(solve, form):
    L = np.random.default_rng(0).normal(0, 3, (6, 6))
    result = solve(L, log_input=True)
    forms = {"dense": L.copy(), "dask": dask.array.from_array(L, 4)}
    given = forms[form] if form in forms else sparse.csr_array(L).asformat(form)
    B = result.apply(given, log_input=True)
    back = result.undo(B, log_input=True)
    assert type(B) is type(back) is type(given)
    for found, expected in (B, np.log(result.apply(np.exp(L)))), (back, L):
        assert_allclose(found.toarray() if sparse.issparse(found) else found, expected, atol=1e-12)
    if form not in ("dask", "lil", "dok"):
        assert result.apply(given, log_input=True, out=given) is given
        assert abs(given - B).sum() == 0


def test_what_logarithms_cannot_be():
    with pytest.raises(TypeError, match="real"):
        equilibrate(np.ones((2, 2))).apply(1j * np.ones((2, 2)), log_input=True)
    with pytest.raises(ValueError, match="signed"):
        equilibrate(np.ones((2, 2)), signed=True).apply(np.ones((2, 2)), log_input=True)


@pytest.mark.parametrize("criterion", ["l1", "strict"])
def test_signed_targets_that_are_all_zero_need_a_cycle(criterion):
    with pytest.raises(ValueError, match="must total 0, but its entries all have one sign"):
        equilibrate([[1, -1], [0, 1]], 0, 0, signed=True, criterion=criterion)
    assert equilibrate([[1, -2], [-3, 1]], 0, 0, signed=True, criterion=criterion).converged


@quietly
def test_signed_targets_beyond_each_others_digits():
    A = np.array([[0, 1, 1, -1], [1, 1, 0, 1.0]])
    sums = np.array([1.000000001e18, 1e34]), np.array([1e34, 1.00000001e17, 1e18, 1e15])
    for criterion in "l1", "strict":
        options = {"signed": True, "criterion": criterion}
        assert histograms.imbalance(A, *sums, options, equilibrate(A, *sums, **options)) <= 1e-3


def test_a_signed_scaling_is_applied_to_dia_in_place():
    M = sparse.dia_array([[2.0, -1], [1, 1]])
    result = equilibrate(M, signed=True, tol=1e-9)
    assert result.apply(M, out=M) is M
    assert_allclose(M.sum(axis=1), 1, 1e-8)


@pytest.mark.parametrize(
    ("A", "method", "words"),
    [
        ([[0, 0, 2], [0, 0, 5], [2, 5, 0]], "auto", "drop rows 0, 1"),
        ([[0, 0, 2], [0, 0, 5], [2, 5, 0]], "matching", "singular .* method='auto'"),
        ([[1, 1, 2], [1, 1, 5]], "matching", "rectangular matrix, use .* method='auto'"),
    ],
)
def test_a_refusal_names_a_remedy(A, method, words):
    with pytest.raises(ValueError, match=words):
        equilibrate(A, method=method, norm=np.inf if method == "matching" else 1)


def test_a_shortfall_beyond_the_tolerance_brings_forbidden_entries_back():
    logs, sums = [[0, -2e5], [-2e5, 0]], np.array([1, 1 + 1e-11])
    result = osbx.equilibrate(logs, sums, sums[::-1], log_input=True, tol=1e-12)
    assert_allclose(np.exp(result.apply(logs, log_input=True)).sum(axis=1), sums, rtol=5e-12)
    assert result.converged
