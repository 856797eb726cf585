import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse

from osbx.linalg import eig, eigvals
from support import matrices
from support.oracles import backward_error, spectral_distance

U = 2.0**-53


def assert_stable(A, bound=None):
    values, W, V = eig(A, left=True)
    bound = bound or 100 * len(A) * U
    assert backward_error(A, values, V) < bound
    assert backward_error(A.conj().T, values.conj(), W) < bound
    assert_allclose(np.linalg.norm(V, axis=0), 1)
    return values


@pytest.mark.parametrize(
    ("n", "below"),
    [(20, 100), (100, 4), (150, 1e4), pytest.param(1000, 1.5, marks=pytest.mark.slow)],
)
def test_chains_that_lapack_cannot_balance(n, below):
    A, exact = matrices.chain(n, below).toarray(), matrices.chain_eigenvalues(n, below)
    for values in (eigvals(A), assert_stable(A)):
        assert np.abs(np.sort(values) - exact).max() < 1e-12 * max(1, below**0.5 / 10)


def test_a_chain_among_isolated_eigenvalues():
    A = scipy.linalg.block_diag(np.zeros((3, 3)), matrices.chain(60, 9).toarray(), [[50]])
    A += np.triu(np.ones_like(A), 1) * (np.arange(64) < 3)[:, None]
    order = np.random.default_rng(0).permutation(64)
    exact = np.r_[0, 0, 0, 50, matrices.chain_eigenvalues(60, 9)]
    assert spectral_distance(assert_stable(A[np.ix_(order, order)]), exact) < 1e-12


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize(
    "A",
    [[[-1, -1, e], [1, 0, 0], [0, 1, 0]] for e in (9e-32, 1e-40)]
    + [[[1, 1, 0, 0], [0, 2, 1, 0], [0, 0, 3, 1], [2**-104, 0, 0, 4]]],
)
def test_vectors_that_balancing_spoils(A, phase):
    assert_stable(np.array(A) * phase, 1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_hessenberg_form_is_not_harmed(seed):
    A = matrices.dense(300, seed, spread=0)
    H, exact = scipy.linalg.hessenberg(A), scipy.linalg.eigvals(A)
    allowed = 10 * spectral_distance(scipy.linalg.eigvals(H), exact)
    assert spectral_distance(eigvals(H), exact) <= allowed
    assert spectral_distance(assert_stable(H), exact) <= allowed


def hard_matrix(seed):
    rng = np.random.default_rng(seed)
    A = matrices.dense(12, seed, spread=rng.choice([0, 3, 20]))
    return [
        A,
        A * np.exp(rng.normal(0, 8, A.shape)),
        np.triu(A) + np.tril(A, -1) * 10.0 ** -rng.integers(5, 40),
        scipy.linalg.companion(np.poly(rng.lognormal(0, 3, 12))),
        A * (rng.random(A.shape) < 0.25),
        A * np.outer(*[10.0 ** -np.arange(12)] * 2),
    ][seed % 6]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_never_much_worse_than_scipy(seed):
    A = hard_matrix(seed)
    with mpmath.workdps(120):
        exact = np.array(mpmath.eig(mpmath.matrix(A), right=False), complex)
    allowed = 10 * spectral_distance(scipy.linalg.eigvals(A), exact) + 20 * U * abs(exact).max()
    assert spectral_distance(assert_stable(A), exact) <= allowed
    assert spectral_distance(eigvals(A), exact) <= allowed


@pytest.mark.slow
@matrices.needs_data
@pytest.mark.parametrize("name", ["arc130", "fs_183_1", "west0479", "mhd416a", "slicot_Orr-Som"])
def test_real_matrices(name):
    assert_stable(matrices.real_matrix(name).toarray())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"left": True},
        {"right": False},
        {"left": True, "right": False},
        {"homogeneous_eigvals": True},
    ],
)
@pytest.mark.parametrize("dtype", "ifdFD")
@pytest.mark.parametrize("A", [[[1, 2], [3, 4]], [[1, -2], [3, 4]], [[5]]])
def test_conventions_are_scipys(A, dtype, options):
    A = np.array(A, dtype)
    ours, theirs = eig(A, **options), scipy.linalg.eig(A, **options)
    assert type(ours) is type(theirs)
    pairs = zip(ours, theirs, strict=True) if type(ours) is tuple else [(ours, theirs)]
    for found, expected in pairs:
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert_allclose(np.sort(abs(found), None), np.sort(abs(expected), None), rtol=1e-5)


def test_stacks_and_empty_input():
    stack = matrices.dense(4, stack=(2, 3))
    values, V = eig(stack)
    assert backward_error(stack[1, 2], values[1, 2], V[1, 2]) < 1e-14
    assert [part.shape for part in eig(np.zeros((0, 0)))] == [(0,), (0, 0)]


def test_refusals():
    with pytest.raises(ValueError, match="does not match b's"):
        eigvals(np.eye(2), np.eye(3))
    with pytest.raises(ValueError, match=r"a\[0, 1\] is nan"):
        eig([[0, np.nan], [1, 1]], check_finite=False)
    with pytest.raises(TypeError, match="eigs"):
        eig(sparse.eye_array(3))
    with pytest.raises(ValueError, match="square"):
        eig(np.ones((2, 3)))
