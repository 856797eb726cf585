import matrices
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_array_equal
from oracles import backward_error, spectral_distance
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator, splu

from osbx.linalg import eig, eigs


def nearest(values, target, k):
    return values[np.argsort(np.abs(values - target))[:k]]


@pytest.mark.parametrize(("n", "below"), [(100, 4), (1000, 1.5), (500, 1e4)])
@pytest.mark.parametrize("v0", [None, "ones"])
def test_chains(n, below, v0):
    A, exact = matrices.chain(n, below), matrices.chain_eigenvalues(n, below)
    start = None if v0 is None else np.ones(n)
    values, V = eigs(A, which="LR", v0=start, rng=0)
    assert spectral_distance(values, exact[-6:]) < 1e-12 * exact[-1]
    assert backward_error(A, values, V) < 100 * n * 2.0**-53


@pytest.mark.parametrize("own_inverse", [False, True])
def test_shift_and_invert(own_inverse):
    A, sigma = matrices.chain(100, 4), 1.03
    solve = splu(sparse.csc_matrix(A - sigma * sparse.identity(100))).solve
    inverse = LinearOperator(A.shape, solve, dtype=float) if own_inverse else None
    values, V = eigs(A, 4, sigma=sigma, OPinv=inverse, rng=0)
    assert spectral_distance(values, nearest(matrices.chain_eigenvalues(100, 4), sigma, 4)) < 1e-12
    assert backward_error(A, values, V) < 1e-12


def test_vectors_that_balancing_spoils():
    A = sparse.lil_array(sparse.diags_array([np.arange(1.0, 41), np.ones(39)], offsets=[0, 1]))
    A[39, 0] = 1e-200
    values, V = eigs(A, 3, rng=0)
    assert spectral_distance(values, [38, 39, 40]) < 1e-11
    assert backward_error(A.tocsr(), values, V) < 100 * 40 * 2.0**-53


@pytest.mark.parametrize("solve", [lambda A: eigs(A, 4, rng=0), lambda A: eig(A.toarray())])
@pytest.mark.parametrize("corner", [1e-100, 1e-20])
def test_a_repeated_eigenvalue_keeps_its_vectors_apart(solve, corner):
    N = np.diag(np.arange(1.0, 41)) + np.eye(40, k=1)
    N[-1, 0] = corner
    A = sparse.csr_array(scipy.linalg.block_diag(N, N))
    values, V = solve(A)
    assert backward_error(A, values, V) < 100 * 80 * 2.0**-53
    assert scipy.linalg.svdvals(V)[-1] > 1e-3


@matrices.needs_data
@pytest.mark.parametrize("name", ["qh768", "tols1090"])
def test_real_matrices(name):
    A = matrices.real_matrix(name)
    exact = scipy.linalg.eigvals(A.toarray())
    values, V = eigs(A, rng=0)
    assert np.abs(values[:, None] - exact).min(axis=1).max() < 1e-13 * abs(exact).max()
    assert abs(values).min() >= np.sort(abs(exact))[-6] * (1 - 1e-10)
    assert backward_error(A, values, V) < 100 * A.shape[0] * 2.0**-53


def test_conventions():
    A = matrices.ring(50)
    assert_array_equal(eigs(A, 2, rng=1, return_eigenvectors=False), eigs(A, 2, rng=1)[0])
    assert eigs(A.astype(np.float32), 1)[1].dtype == np.complex64
    values, V = eigs(A.toarray() * 1j, 1)
    assert backward_error(A * 1j, values, V) < 1e-13


def test_partial_results_are_in_the_original_coordinates():
    A = matrices.ring(400)
    with pytest.raises(ArpackNoConvergence) as caught:
        eigs(A, 8, maxiter=2, rng=0)
    assert backward_error(A, caught.value.eigenvalues, caught.value.eigenvectors) < 1e-12


def test_refusals():
    A = matrices.ring(20)
    with pytest.raises(ValueError, match="M is not supported"):
        eigs(A, M=A)
    with pytest.raises(TypeError, match="LinearOperator"):
        eigs(aslinearoperator(A))
    with pytest.raises(ValueError, match="v0"):
        eigs(A, v0=np.ones(3))
