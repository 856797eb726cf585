"""Matrices with few zeros: every update at once, on entries of any type, read in place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.matrices import TYPES, typed

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")


def at_once(A, sweeps, norm=1):
    slow, x = oracles.Osborne(A, "cyclic", norm), np.zeros(len(A))
    for _ in range(sweeps):
        r, c = slow.log_sums(x)
        x = x + (c - r) / (2 * norm)
    return x - x.mean()


@pytest.mark.parametrize("n", [*range(12, 26), 33, 67])
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("norm", [1, 2])
def test_every_order_and_type(backend, n, dtype, norm):
    A = typed(n, dtype, n)
    np.fill_diagonal(A[::2, ::2], 0)
    result = osbx.balance(A, norm=norm, tol=1e-12, max_sweeps=2)
    rough = A.dtype.kind == "c" and n >= 64 and norm == 1
    assert_allclose(result.x, at_once(A, 2, norm), atol=1e-6 if rough else 1e-12)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x, norm), rel=1e-11)


STORES = {
    "fortran": np.asfortranarray,
    "padded": lambda A: np.pad(A, (0, 3), constant_values=np.nan)[:-3, :-3],
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "reversed": lambda A: A[::-1].copy()[::-1],
    "swapped bytes": lambda A: A.astype(A.dtype.newbyteorder()),
    "csr": sparse.csr_array,
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("dtype", TYPES)
def test_storage_does_not_matter(store, dtype):
    A = typed(40, dtype)
    assert_allclose(osbx.balance(STORES[store](A)).x, osbx.balance(A).x, atol=1e-12)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-2},
        {"tol": 1e-13},
        {"tol": 1e-6, "criterion": "strict"},
        {"tol": 1e-8, "norm": 1.5},
        {"tol": 1e-3, "power_of_two": True},
        {"tol": 1e-3, "max_sweeps": 0},
        {"tol": 1e-3, "x0": np.linspace(-400, 400, 130)},
    ],
)
def test_the_imbalance_is_that_of_the_matrix_given(dtype, options):
    A = typed(130, dtype)
    kept, result = A.copy(), osbx.balance(A, **options)
    measure = {key: options[key] for key in options.keys() & {"norm", "criterion"}}
    expected = oracles.imbalance(A, result.x, **measure)
    assert result.imbalance == pytest.approx(expected, rel=1e-8, abs=2e-14)
    assert result.converged == ("max_sweeps" not in options)
    assert_array_equal(A, kept)


@pytest.mark.parametrize("dtype", TYPES)
def test_a_full_matrix_that_acts_as_a_chain(dtype):
    A = (matrices.chain(80, 4).toarray() + 1e-17 * typed(80, dtype, spread=0)).astype(dtype)
    seen = []
    result = osbx.balance(A, tol=1e-10, callback=seen.append)
    assert oracles.imbalance(A, result.x) <= 1e-10
    assert np.diff([state.potential for state in seen]).max() < 1e-7
    assert_array_equal(result.x, osbx.balance(A, tol=1e-10).x)


@pytest.mark.parametrize("n", [5, 20, 70])
@pytest.mark.parametrize("size", [5e-324, 1e-310, 1e-170, 1e-19, 0, 1e19, 1e170, 1.7e308])
def test_complex_entries_at_the_ends_of_the_range(n, size):
    A = typed(n, complex)
    A[1, 2:] = size * (1 + 1j)
    A[1, :2] = size
    result = osbx.balance(A, tol=1e-9, criterion="strict")
    assert oracles.imbalance(A, result.x, criterion="strict") <= 1e-9
    assert_allclose(osbx.balance(A[None], tol=1e-9, criterion="strict").x[0], result.x, atol=1e-7)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("place", [(0, 0), (69, 69), (3, 68), (68, 3)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_entry_is_named(dtype, place, bad):
    A = typed(70, dtype)
    A[place] = complex(1, bad) if A.dtype.kind == "c" else bad
    for given in A, np.asfortranarray(A):
        with pytest.raises(ValueError, match=rf"A\[{place[0]}, {place[1]}\] is {bad}"):
            osbx.balance(given)


@pytest.mark.parametrize("dtype", TYPES)
def test_workers_do_not_change_x(dtype):
    A = typed(1100, dtype)
    one, two = osbx.balance(A), osbx.balance(A, workers=2)
    assert_array_equal(two.x, one.x)
    moduli = abs(one.apply(A.astype(complex))) * (1 - np.eye(1100))
    expected = abs(moduli.sum(0) - moduli.sum(1)).sum() / moduli.sum()
    assert two.imbalance == one.imbalance == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [6, 14, 20, 32])
def test_a_stack_of_mixed_patterns(dtype, n):
    stack = typed(n, dtype, stack=(12,))
    stack[::3] = np.triu(stack[::3], -1)
    stack[5::6] = np.sqrt(abs(typed(n, dtype, 1, spread=0, stack=(2,)))) ** 24
    stack[1::3] *= np.random.default_rng(0).random((n, n)) < 0.6
    for tol, noise in (1e-3, 1e-4), (1e-5, 1e-11):  # in single and in double precision
        alone = [osbx.balance(A, tol=tol).x for A in stack]
        assert_allclose(osbx.balance(stack, tol=tol).x, alone, atol=noise)
