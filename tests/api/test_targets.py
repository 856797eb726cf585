"""Targets that a pattern meets only in the limit or not at all, and other bad input."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import osbx
from support import matrices
from support.oracles import marginal_error

pytestmark = matrices.on_moduli_at_any_range


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("tol", [1e-3, 1e-12])
@pytest.mark.parametrize("n", [2, 40])
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array])
def test_entries_on_no_matching_are_scaled_down(method, tol, n, store):
    A = np.triu(np.ones((n, n)))
    result = osbx.equilibrate(store(A), tol=tol, method=method)
    assert result.sweeps == 0
    assert tol / 100 / n < marginal_error(A, result) <= tol
    assert result.imbalance == pytest.approx(marginal_error(A, result), rel=1e-2)


def most_flow(A, r, c):
    rows, columns = np.nonzero(A)
    ends = np.r_[rows == np.arange(len(r))[:, None], columns == np.arange(len(c))[:, None]]
    return -linprog(-np.ones(len(rows)), ends, np.r_[r, c]).fun if len(rows) else 0


@pytest.mark.parametrize("seed", range(150))
def test_refuses_just_what_a_linear_program_cannot_meet(seed):
    """Small integer targets are often tight, or zero."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 9, 2)
    A = (rng.random((m, n)) < 0.55) * rng.lognormal(0, 2, (m, n))
    unit, total = rng.choice([1, 0.1, 1 / 3]), m + n
    r, c = (unit * rng.multinomial(total, np.ones(size) / size) for size in (m, n))
    given = [A, np.asfortranarray(A), sparse.csr_array(A), sparse.csc_array(A)][seed % 4]
    if most_flow(A, r, c) > r.sum() - 1e-6:
        assert marginal_error(A, osbx.equilibrate(given, r, c, tol=1e-9), r, c) <= 1e-9
        return
    with pytest.raises(ValueError, match="the pattern of A") as caught:
        osbx.equilibrate(given, r, c)
    named = re.findall(r"(row|column)s? ([\d, ]*\d)", str(caught.value))
    needy, *others = ([int(k) for k in places.split(",")] for _, places in named)
    others = others[0] if others else []
    B, need, give = (A, r, c) if named[0][0] == "row" else (A.T, c, r)
    assert np.flatnonzero(B[needy].any(axis=0)).tolist() == others
    assert need[needy].sum() > give[others].sum() + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_targets_of_very_different_sizes(seed):
    rng = np.random.default_rng(seed)
    pattern = (rng.random((60, 50)) < 0.04) | np.eye(60, 50, dtype=bool)
    flow = pattern * 10 ** rng.uniform(-25, 0, pattern.shape)
    r, c = flow.sum(axis=1), flow.sum(axis=0)
    assert marginal_error(pattern, osbx.equilibrate(pattern, r, c, tol=1e-8), r, c) <= 1e-8


def test_totals_may_differ_by_single_precision():
    r, c = (np.float32(v / v.sum()) for v in np.random.default_rng(0).random((2, 50)))
    A = np.random.default_rng(1).random((50, 50))
    result = osbx.equilibrate(A, r, c, tol=1e-6)
    assert result.imbalance == pytest.approx(marginal_error(A, result, r.astype(float), c))
    with pytest.raises(ValueError, match="totals must be equal"):
        osbx.equilibrate(A, r, c, tol=1e-12)


ONES = np.ones((2, 3))
HALL = [[1, 0, 0], [1, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ([HALL], {}, ValueError, "no perfect matching: rows 0, 1 must total 2, .* column 0, .* 1$"),
        ([[np.eye(3), HALL]], {}, ValueError, r"A\[1\] has no perfect matching: rows 0, 1"),
        ([[[1, 0], [1, 0]]], {"norm": np.inf}, ValueError, "column 1 has no entry"),
        ([ONES, [1, 2]], {}, ValueError, "would total 3 and .* 2, .*column_sums is the default"),
        ([[ONES, ONES], [[1, 1], [1, 2]]], {}, ValueError, r"sums of A\[1\] would total 3"),
        ([ONES, [3, -1]], {}, ValueError, r"row_sums\[1\] is -1.0"),
        ([ONES, None, [1, np.nan, 1]], {}, ValueError, r"column_sums\[1\] is nan"),
        ([ONES, 0, 0], {}, ValueError, "total of row_sums must be positive"),
        ([ONES, 1e308], {}, ValueError, "total of row_sums"),
        ([ONES, [1, 1, 1]], {}, ValueError, r"row_sums must have shape \(2,\)"),
        ([ONES, [1j, 1]], {}, TypeError, "row_sums must be real"),
        ([ONES, "one"], {}, TypeError, "row_sums must be an array of numbers"),
        ([ONES, 1], {"norm": np.inf}, ValueError, "cannot take targets"),
        ([ONES], {"method": "cyclic"}, ValueError, "'auto', 'sinkhorn'"),
        ([ONES], {"tol": 0}, ValueError, "tol"),
        ([ONES], {"x0": np.zeros(2)}, TypeError, "x0 must be an Equilibration"),
        ([ONES], {"x0": ([0, 0], [0, 0])}, ValueError, r"x0\[1\] must have shape \(3,\)"),
        ([[[1, 9], [2, 1]]], {"fixed_point": 52}, ValueError, r"needs \d\d bits"),
        ([[ONES]], {"callback": print}, ValueError, "stack"),
        ([[1, 2]], {}, ValueError, "must be a matrix"),
        ([np.ones((2, 0))], {}, ValueError, "no entry"),
    ],
)
def test_bad_input_is_named(arguments, options, error, words):
    with pytest.raises(error, match=words):
        osbx.equilibrate(*arguments, **options)


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array])
def test_a_bad_entry_is_named(store):
    A = np.ones((3, 5))
    A[1, 4] = np.inf
    with pytest.raises(ValueError, match=r"A\[1, 4\] is inf"):
        osbx.equilibrate(store(A))


def test_corrupt_indices_and_duplicates():
    A = sparse.csr_array(([1.0, 2, -1, 3, 4], [0, 1, 1, 0, 2], [0, 3, 5]), shape=(2, 3))
    assert marginal_error(A, osbx.equilibrate(A, tol=1e-9)) <= 1e-9
    A.indices[4] = 3
    with pytest.raises(ValueError, match=r"indices\[4\] is 3, outside 0 to 2"):
        osbx.equilibrate(A)
