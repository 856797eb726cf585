"""Seeded searches over patterns, types, layouts, options and the whole range of doubles."""

import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles

LAYOUTS = [
    np.array,
    np.asfortranarray,
    lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    sparse.csr_array,
    sparse.csc_matrix,
    sparse.coo_array,
]
ANY_DOUBLE = st.floats(allow_nan=False, allow_infinity=False) | st.builds(
    np.ldexp, st.floats(-1, 1), st.integers(-1074, 1023)
)
MODERATE = st.floats(-6, 6).map(np.exp)


@st.composite
def square(draw, elements, dtype=float):
    n = draw(st.integers(1, 9))
    values = draw(arrays.arrays(dtype, (n, n), elements=elements))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return np.where(rng.random((n, n)) < draw(st.sampled_from([0.2, 0.4, 1])), values, 0 * values)


any_matrix = st.one_of(
    square(ANY_DOUBLE),
    square(MODERATE),
    square(st.builds(complex, ANY_DOUBLE, ANY_DOUBLE), complex),
    square(st.floats(width=32, allow_nan=False, allow_infinity=False), np.float32),
    square(st.integers(-(2**63), 2**63 - 1), np.int64),
)
any_options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(matrices.METHODS),
        "norm": st.sampled_from([1, 2, 3.5, 100, np.inf]),
        "criterion": st.sampled_from(["l1", "strict"]),
        "reducible": st.sampled_from(["blocks", "shrink"]),
        "tol": st.sampled_from([1e-1, 1e-3, 1e-8]),
        "power_of_two": st.booleans(),
        "fixed_point": st.sampled_from([False, False, 20]),
        "max_sweeps": st.sampled_from([0, 3, 60]),
        "rng": st.integers(0, 9),
    }
)


def rounding(x, norm=1):
    """How far rounding x, and the logarithms of the entries, can move an imbalance."""
    return 1e-15 * (1 if norm == np.inf else norm) * (1500 + np.abs(x).max())


def due_refusals(A, options, log_input):
    """The words of each error that the manual promises for this call."""
    method, is_shrunk = options["method"], options["reducible"] == "shrink"
    is_greedy_or_newton = method in ("greedy", "block-greedy", "newton")
    has_edges = len(oracles.edges(A, log_input)[0]) > 0
    has_cycle = np.bincount(oracles.components(A, log_input)).max() > 1
    conditions = {
        "cannot meet criterion='strict'": is_shrunk and options["criterion"] == "strict",
        "cannot take norm=inf": (
            options["norm"] == np.inf and (is_greedy_or_newton or method == "weighted")
        ),
        "cannot take fixed_point": options["fixed_point"] and is_greedy_or_newton,
        "has no cycle": is_shrunk and has_edges and not has_cycle,
    }
    return [words for words, holds in conditions.items() if holds]


@given(any_matrix, st.sampled_from(LAYOUTS), any_options, st.booleans())
def test_the_report_is_true_and_the_input_unchanged(A, layout, options, log_input):
    given_as = layout(A)
    if log_input:
        real = A.real.astype(float)
        given_as = matrices.log_matrix(
            sparse.csr_array(real) if sparse.issparse(given_as) else layout(real)
        )
    if refusals := due_refusals(given_as, options, log_input):
        with pytest.raises(ValueError, match="|".join(refusals)):
            osbx.balance(given_as, log_input=log_input, **options)
        reject()  # so that a refusal does not count as one of the examples
    before = given_as.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = osbx.balance(given_as, log_input=log_input, **options)
    assert [w.category for w in caught] == [osbx.ConvergenceWarning] * (not result.converged)
    assert np.isfinite(result.x).all()
    assert (given_as != before).sum() == 0
    reached = oracles.imbalance(
        given_as, result.x, options["norm"], options["criterion"], log_input,
        whole=options["reducible"] == "shrink",
    )  # fmt: skip
    slack = rounding(result.x, options["norm"])
    assert result.imbalance == pytest.approx(reached, rel=1e-7 + slack, abs=slack)
    if not options["power_of_two"]:
        assert result.converged == (result.imbalance <= options["tol"])
    assert_array_equal(result.components, oracles.components(given_as, log_input))


@given(
    any_matrix,
    st.sampled_from(LAYOUTS),
    st.sampled_from([1, 2]),
    st.sampled_from([("l1", 1e-10), ("strict", 1e-2), ("strict", 1e-8)]),
)
def test_the_default_method_always_converges(A, layout, norm, goal):
    criterion, tol = goal
    result = osbx.balance(layout(A), norm=norm, criterion=criterion, tol=tol, max_sweeps=1000)
    assert oracles.imbalance(A, result.x, norm, criterion) <= tol + rounding(result.x, norm)


@given(square(ANY_DOUBLE), st.sampled_from(LAYOUTS), st.booleans())
def test_apply_is_right_at_any_range(A, layout, power_of_two):
    result = osbx.balance(A, power_of_two=power_of_two)
    with mpmath.workprec(100):
        scale = np.array([mpmath.exp(own) for own in result.x])
        expected = A * scale[:, None] / scale
    assume(np.abs(expected).max() < 1e308)
    B = sparse.csr_array(result.apply(layout(A))).toarray()
    assert_allclose(B, expected.astype(float), rtol=rounding(result.x), atol=1e-323)


@given(square(MODERATE), st.sampled_from(LAYOUTS), st.integers(-900, 900), st.randoms())
def test_the_balance_is_invariant(A, layout, exponent, random):
    n = len(A)
    A = A + np.roll(np.eye(n), 1, axis=1)
    order = np.array(random.sample(range(n), n))
    y = np.array([random.uniform(-100, 100) for _ in range(n)])

    def solve(M):
        return osbx.balance(layout(M), tol=1e-11, criterion="strict").x

    x = solve(A)
    assert_allclose(solve(np.ldexp(A, exponent)), x, atol=1e-6)
    assert_allclose(solve(A.T), -x, atol=1e-6)
    assert_allclose(solve(A[np.ix_(order, order)]), x[order], atol=1e-6)
    assert_allclose(solve(A * np.exp(y[:, None] - y)), x - y + y.mean(), atol=1e-6)


@given(any_matrix, st.booleans())
def test_matrix_balance_is_a_finite_similarity_in_any_storage(A, permute):
    B, (scale, perm) = osbx.matrix_balance(A, permute, separate=True)
    assert np.isfinite(B).all()
    assert_array_equal(B.diagonal(), A.diagonal()[perm].astype(B.dtype))
    assert_array_equal(np.frexp(scale)[0], 0.5)
    shifts = np.frexp(scale)[1] - np.frexp(scale)[1][:, None]
    permuted = A[np.ix_(perm, perm)].astype(B.dtype)
    assert_array_equal(B.real, np.ldexp(permuted.real, shifts))
    assert_array_equal(osbx.matrix_balance(sparse.csr_array(A), permute, separate=True)[1][1], perm)


@given(square(st.floats(-150, 150).map(np.exp) | st.floats(-3, 3)))
def test_eig_is_backward_stable(A):
    values, W, V = osbx.linalg.eig(A, left=True)
    bound = 100 * len(A) * 2.0**-53
    assume(np.abs(A).max() > 1e-290)
    assert oracles.backward_error(A, values, V) <= bound
    assert oracles.backward_error(A.T, values.conj(), W) <= bound
