"""The compiled path for small matrices accepts only what the search would leave as it is."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from osbx.linalg import AccuracyWarning, eig, eigvals
from osbx.linalg._eigen.dense.first_try import try_first
from osbx.linalg._eigen.dense.selection import Selection
from osbx.linalg._eigen.dense.solve import solve_matrix
from osbx.linalg._eigen.residuals import Verifier
from support import matrices, spectra
from support.failures import ctrl_c_soon, no_leak
from support.oracles import backward_error, spectral_distance

U = 2.0**-53


def mixed(rng):
    """Dense, sparse, reducible and graded matrices, on both sides of every threshold."""
    n = rng.integers(1, 13)
    A = matrices.dense(n, rng.integers(2**30), spread=rng.choice([0, 4, 12]))
    A *= np.exp(rng.normal(0, rng.choice([0, 2, 6]), A.shape))
    return A * (rng.random(A.shape) < rng.choice([0.25, 0.6, 1]))


def samples():
    rng = np.random.default_rng(0)
    yield from (mixed(rng) for _ in range(300))
    for family in spectra.companion, spectra.graded, spectra.nearly_triangular, spectra.defective:
        yield from (spectra.draw(family, seed)[0] for seed in range(8))


def noting(calls, function):
    def noted(*arguments):
        calls.append(function.__name__)
        return function(*arguments)

    return noted


@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
@pytest.mark.parametrize("sides", [(False, False), (False, True), (True, True)])
def test_the_search_has_nothing_to_add(monkeypatch, phase, sides):
    went_on = []
    for owner, name in (Selection, "challenge"), (Verifier, "_refine"):
        monkeypatch.setattr(owner, name, noting(went_on, getattr(owner, name)))
    verdicts = []
    for A in samples():
        A = np.ascontiguousarray(A * phase)
        (values, errors, vectors, *_), left_over, doubtful = try_first(A, None, *sides, False)
        verdicts.append(not left_over)
        if left_over:
            continue
        went_on.clear()
        found = solve_matrix(A, *sides)
        # Only to reach block triangular order, which the first try has tried too.
        assert not went_on or np.ptp(osbx.balance(A).components)
        if found.doubts() and not doubtful:  # their two estimates may straddle the threshold
            with mpmath.workdps(200):
                exact = np.array(mpmath.eig(mpmath.matrix(A.tolist()), right=False), complex)
            assert max(spectra.errors_of(values, exact)[0]) <= 1e-4 * abs(values).max()
        assert spectral_distance(values, found.values) <= (
            found.errors.max() + (errors.max() if went_on else 0)
        )
        for V, M, w in zip(vectors[::-1], (A, A.conj().T), (values, values.conj()), strict=False):
            assert not A.any() or backward_error(M, w, V) < 100 * len(A) * U
            assert_allclose(np.linalg.norm(V, axis=0), 1)
    assert 0.3 < np.mean(verdicts) < 0.95


def test_a_stack_of_easy_and_hard_matrices():
    stack = matrices.dense(20, stack=(2, 3))
    stack[0, 1] = matrices.chain(20, 100).toarray()
    stack[1, 0] *= 1e-200
    assert try_first(stack, None, False, True, False)[1] == [1, 3]
    values, V = eig(stack)
    assert_allclose(np.sort(values[0, 1]), matrices.chain_eigenvalues(20, 100), atol=1e-11)
    for index in np.ndindex(2, 3):
        assert_array_equal(values[index], eig(stack[index])[0])
        unit = 1 / abs(stack[index]).max()
        assert backward_error(stack[index] * unit, values[index] * unit, V[index]) < 1e-14


def test_a_warning_names_its_matrix_among_accepted_ones():
    stack = matrices.dense(12, stack=(2, 3))
    Q = np.linalg.qr(matrices.dense(12, spread=0))[0]
    stack[1, 2] = Q @ (np.eye(12) + np.eye(12, k=1)) @ Q.T
    with pytest.warns(AccuracyWarning, match=r"In a\[1, 2\]:"):
        eigvals(stack)


@pytest.mark.parametrize("dtype", ["d", ">d", "g", "D", "G"])
def test_any_memory_layout(dtype):
    stack = matrices.dense(5, stack=(4,)).astype(dtype)[::-2].transpose(0, 2, 1)
    for A, values, V in zip(stack.astype(complex), *eig(stack), strict=True):
        assert backward_error(A, values, V) < 1e-14


def test_ctrl_c_ends_a_stack():
    stack = np.tile(matrices.dense(64), (2000, 1, 1))
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        try_first(stack, None, False, False, False)
