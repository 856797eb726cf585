import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from osbx.linalg import AccuracyWarning, expm
from support import exponentials, matrices
from support.exponentials import U, error_of, precise_exponential
from support.failures import ctrl_c_soon, no_leak


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 100), marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", exponentials.FAMILIES)
def test_never_a_digit_worse_than_scipy(family, seeds):
    for seed in seeds:
        ours, theirs = exponentials.errors([expm, scipy.linalg.expm], family, seed)
        assert ours <= min(10 * theirs, 1e-6), seed


def test_a_norm_of_twenty_billion():
    A = np.array([[0, 1e-8, 0], [-(2e10 + 4e8 / 6), -3, 2e10], [200 / 3, 0, -200 / 3]])
    assert_allclose(expm(A)[:, 0], [0.4468494682832, -5743067.779480, 0.4477229778495], rtol=1e-12)
    assert_allclose(expm(A), np.array(precise_exponential(A).tolist(), float), rtol=1e-14)


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("n", [2, 7, 40, 300])
def test_a_badly_scaled_matrix_with_known_eigenvectors(n, phase):
    rng = np.random.default_rng(n)
    Q, rates = np.linalg.qr(rng.normal(size=(n, n)))[0], phase * rng.uniform(-5, 5, n)
    d = 2.0 ** rng.integers(-100, 100, n)
    found = expm((Q * rates) @ Q.T * d[:, None] / d) / d[:, None] * d
    expected = (Q * np.exp(rates)) @ Q.T
    assert abs(found - expected).max() < 1e-13 * abs(expected).max()


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("n", [3, 7, 20, 70, 300])
def test_a_stiff_exchange_loses_little_to_its_squarings(n, phase):
    """A reversible chain with exact rates ends at `shares`. Doubles would be off by 1e-11."""
    rng = np.random.default_rng(n)
    links, shares = np.triu(rng.integers(1, 2**18 // n, (n, n)), 1), rng.integers(1, 9, (n, 1))
    rates = (links + links.T) * shares
    d = 2.0 ** rng.integers(-60, 60, n) * np.array([1, phase])[rng.integers(0, 2, n)]
    found = expm((rates - np.diag(rates.sum(axis=0))) * d[:, None] / d)
    assert abs(found / d[:, None] * d * shares.sum() / shares - 1).max() < 2e-13


@pytest.mark.parametrize("link", [1e-3, 1, 1e6])
def test_every_entry_of_a_long_path(link):
    n = 40
    expected = [float(mpmath.mpf(link) ** k / mpmath.factorial(k)) for k in range(n)]
    assert_allclose(expm(link * np.eye(n, k=1))[0], expected, rtol=1e-13)


@pytest.mark.parametrize("n", [2, 6, 40])
@pytest.mark.parametrize("fast", [1e10, 1e100, 1e308])
def test_a_slow_rate_beside_a_huge_one(n, fast):
    A = -np.eye(n)
    A[1, :2] = fast / 2, -fast
    slow = np.exp(-1)
    assert_allclose(expm(A)[:2, :2], [[slow, 0], [slow / 2 / (1 - 1 / fast), 0]], rtol=1e-14)


@pytest.mark.parametrize("n", [3, 9, 40])
def test_a_triangle_keeps_its_zeros_and_its_diagonal(n):
    rng = np.random.default_rng(n)
    A = np.triu(rng.normal(size=(n, n)), 1) + np.diag(rng.uniform(-600, 600, n))
    order = np.ix_(*[rng.permutation(n)] * 2)
    found = np.empty_like(A)
    found[order] = expm(A[order])
    assert not np.tril(found, -1).any()
    assert_allclose(found.diagonal(), np.exp(A.diagonal()), rtol=4 * U)


@pytest.mark.parametrize("size", [0, 1e-300, 1e-20])
def test_tiny_norms(size):
    A = size * matrices.dense(6, spread=0)
    assert_allclose(expm(A), np.eye(6) + A, rtol=1e-15)


@pytest.mark.parametrize("dtype", "?bBilefdFD")
def test_types_are_scipys(dtype):
    A = np.array([[1, 2, 0], [0, 1, 1], [1, 0, 0]]).astype(dtype)
    ours = expm(A)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        theirs = scipy.linalg.expm(A)  # SciPy 1.18 deprecates bool and float16
    assert ours.dtype == theirs.dtype
    assert error_of(ours, precise_exponential(A.astype(complex))) < np.finfo(ours.dtype).eps


@pytest.mark.parametrize("angle", [1, 3.7, 1e4, 2.9e8])
def test_a_rotation_keeps_every_digit(angle):
    cosine, sine = np.cos(angle), np.sin(angle)
    assert_allclose(expm([[0, angle], [-angle, 0]]), [[cosine, sine], [-sine, cosine]], rtol=4 * U)


@pytest.mark.parametrize("seed", range(30))
def test_damped_oscillators(seed):
    rng = np.random.default_rng(seed)
    frequency, unit = 10 ** rng.uniform([-1, -100], [2.5, 100])
    damping = rng.choice([-0.5, 1e-9, 0.3, 1 - 1e-3, 1 - 1e-12, 1, 1.5])
    A = np.array([[0, unit], [-(frequency**2) / unit, -2 * damping * frequency]])
    with mpmath.workdps(300):
        exact = np.array(mpmath.expm(mpmath.matrix(A)).tolist(), float)
    assert_allclose(expm(A), exact, rtol=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_an_oscillator_near_critical_damping_keeps_its_frequency(recwarn, seed):
    rng = np.random.default_rng(seed)
    gap, link, frequency = 10 ** rng.uniform([3, -3, 1], [7, 7, 2])
    A = np.array([[gap, link], [-(gap**2 + frequency**2) / link, -gap]])
    assert error_of(expm(A), precise_exponential(A)) < 1e-13


@pytest.mark.parametrize("gap", [6.5e10, 1.1e9, 3e11, 7.7e12])
@pytest.mark.parametrize("link", [None, 3, 10])
def test_a_frequency_that_rounding_decides_is_warned_of(gap, link):
    link = link or gap
    with pytest.warns(AccuracyWarning, match="rounding the entries"):
        expm([[gap, link], [-(gap**2 + 1e6) / link, -gap]])


@pytest.mark.parametrize("n", [2, 3, 9])
@pytest.mark.parametrize(("half_periods", "unit"), exponentials.COLLAPSES)
def test_a_huge_entry_that_passes_through_zero_is_warned_of(n, half_periods, unit):
    with pytest.warns(AccuracyWarning, match="rounding the entries"):
        expm(exponentials.oscillator(n, half_periods, unit))
    between = exponentials.oscillator(n, half_periods + 0.3, unit)
    assert error_of(expm(between), precise_exponential(between)) < 1e-6


@pytest.mark.parametrize("shape", [(), (1,), (1, 1), (3, 1, 1), (0, 0), (0, 3, 3), (2, 0, 0)])
def test_shapes_are_scipys(shape):
    A = np.full(shape, 0.5)
    ours, theirs = expm(A), scipy.linalg.expm(A)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert_allclose(ours, theirs, rtol=4 * U)


@pytest.mark.parametrize("dtype", ["d", ">d", "g", "D", "G"])
def test_a_stack_in_any_layout(dtype):
    stack = matrices.dense(5, stack=(4, 3), spread=1).astype(dtype)[::-2].swapaxes(-1, -2)
    before, found = stack.copy(), expm(stack)
    assert_array_equal(stack, before)
    for index in np.ndindex(2, 3):
        assert error_of(found[index], precise_exponential(stack[index].astype(complex))) < 1e-14


@pytest.mark.parametrize(("dtype", "rate"), [("f", 100), ("d", 800), ("d", 1e6)])
@pytest.mark.parametrize("n", [2, 40])
def test_an_overflow_is_warned_of_and_spoils_no_other_mode(dtype, rate, n):
    stack = np.zeros((3, n, n), dtype)
    stack[1, 0, 0] = rate
    with pytest.warns(AccuracyWarning, match=r"exp\(A\[1\]\) overflows"):
        found = expm(stack)
    assert_array_equal(found[1], np.diag([np.inf] + [1] * (n - 1)))


@pytest.mark.parametrize(
    "A", [[[0, 1e15], [-1e15, 0]], [[0, 1e30], [-1e30, 0]], [[-1e18, 1e18], [1e18, -1e18]]]
)
def test_a_result_that_rounding_decides_is_warned_of(A):
    with pytest.warns(AccuracyWarning, match="rounding the entries"):
        expm(A)


@pytest.mark.parametrize("seed", range(12))
def test_far_from_normal_it_is_right_or_warns(recwarn, seed):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    A = Q @ np.triu(rng.normal(size=(8, 8)), 1) @ Q.T * 100 * (1 + seed)
    error = error_of(expm(A), precise_exponential(A))
    assert error < 1e-4 or recwarn.pop(AccuracyWarning)


def test_refusals():
    for shape in (2,), (2, 3), (4, 2, 3):
        with pytest.raises(scipy.linalg.LinAlgError, match="must be square"):
            expm(np.ones(shape))
    with pytest.raises(ValueError, match=r"A\[1, 0, 1\] is nan"):
        expm([np.eye(2), [[0, np.nan], [1, 1]]])
    with pytest.raises(TypeError, match="expm_multiply"):
        expm(sparse.eye_array(3))
    with pytest.raises(TypeError, match="array of numbers"):
        expm("text")


@pytest.mark.parametrize("shape", [(1500, 1500), (3000, 30, 30)])
def test_ctrl_c(shape):
    A = np.random.default_rng(0).normal(0, 1e4, shape)
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        expm(A)
