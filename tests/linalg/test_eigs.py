import inspect
import warnings

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, splu

from osbx.linalg import AccuracyWarning, eig, eigs
from osbx.linalg._eigen.arpack import entries
from osbx.linalg._shared import factor
from support import matrices, spectra
from support.oracles import backward_error, spectral_distance


def nearest(values, target, k):
    return values[np.argsort(np.abs(values - target))[:k]]


@pytest.fixture(autouse=True, params=["small", "as if large"])
def size(request, monkeypatch):
    """A large matrix cannot fall back on the dense solver, so every test also runs without it."""
    if request.param == "as if large":
        monkeypatch.setattr(entries, "DENSE_ORDER", 0)


@pytest.mark.parametrize(
    ("n", "below"), [(100, 4), pytest.param(1000, 1.5, marks=pytest.mark.slow), (300, 1e4)]
)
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
    solve = splu(sparse.csc_array(A - sigma * sparse.eye_array(100))).solve
    inverse = LinearOperator(A.shape, solve, dtype=float) if own_inverse else None
    values, V = eigs(A, 4, sigma=sigma, OPinv=inverse, rng=0)
    assert spectral_distance(values, nearest(matrices.chain_eigenvalues(100, 4), sigma, 4)) < 1e-12
    assert backward_error(A, values, V) < 1e-12


def disordered_chain(n, seed):
    """Each eigenvector lives on a few indices."""
    A = matrices.chain(n, 3) + sparse.diags_array(4 * np.random.default_rng(seed).normal(size=n))
    return sparse.csr_array(A), scipy.linalg.eigvalsh_tridiagonal(
        A.diagonal(), np.full(n - 1, 3**0.5)
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tol", [1e-8, 1e-4])
def test_a_start_that_the_scaling_confines_to_one_end(seed, tol):
    A, exact = disordered_chain(300, seed)
    values = eigs(A, 1, which="LR", v0=np.ones(300), tol=tol, return_eigenvectors=False, rng=0)
    assert_allclose(values, exact[-1], rtol=10 * tol)


@pytest.mark.parametrize("unit", [1e-200, 1e-26, 1e-20, 1e26, 1e200])
@pytest.mark.parametrize("sigma", [None, 30])
def test_the_unit_of_the_entries_does_not_matter(unit, sigma):
    A, exact = disordered_chain(200, 0)
    options = {"which": "LR"} if sigma is None else {"sigma": sigma * unit}
    values, _ = eigs(A * unit, 3, rng=0, **options)
    assert_allclose(np.sort(values) / unit, exact[-3:], rtol=1e-13)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shifted", [False, True])
def test_tiny_eigenvalues_keep_their_last_digits(monkeypatch, seed, shifted):
    monkeypatch.setattr(entries, "DENSE_ORDER", 1000)
    rng = np.random.default_rng(seed)
    levels = rng.permutation(10 ** -(1.5 * np.arange(8)))
    A = (rng.normal(size=(8, 8)) + 4 * np.eye(8)) * np.outer(levels, levels)
    exact = spectra.precise_eigenvalues(A)
    options = {"sigma": 1.01 * nearest(exact, 0, 1)[0].real} if shifted else {"which": "SM"}
    for value in eigs(A, 3, rng=0, **options)[0]:
        assert_allclose(value, nearest(exact, value, 1), rtol=3e-14)


@pytest.mark.parametrize("transposed", [False, True])
def test_the_vectors_of_a_long_chain_of_equal_rates(transposed):
    Q = sparse.diags_array([np.r_[-np.ones(399), 0], np.ones(399)], offsets=[0, -1], format="csr")
    Q = Q.T if transposed else Q
    values, V = eigs(Q, 3, which="LR", rng=0)
    assert_array_equal(np.sort(values), [-1, -1, 0])
    assert backward_error(Q, values, V) < 1e-13


def test_a_small_value_far_from_the_shift(monkeypatch):
    monkeypatch.setattr(entries, "DENSE_ORDER", 1000)
    roots = np.array([-2e6, -5e4, -1e-2, 3e-2, 1, 7e6])
    values = eigs(scipy.linalg.companion(np.poly(roots)), 3, sigma=-2.001e6, rng=0)[0]
    assert_allclose(np.sort(values), roots[:3], rtol=1e-12)


@pytest.mark.parametrize("n", [31, 33, 35])
def test_arpacks_value_stays_where_the_dense_solver_is_no_better(monkeypatch, n):
    """Zero is an eigenvalue, and a shift on it finds it far more closely than QR does."""
    monkeypatch.setattr(entries, "DENSE_ORDER", 1000)
    A = spectra.opposed_drifts(n, 0.7, 0.3)[0]
    assert abs(eigs(A, 1, sigma=1e-16, rng=0)[0][0]) < 1e-9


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


@pytest.mark.slow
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


@pytest.mark.parametrize(("n", "corner"), [(40, 2.0**-104), (50, 1e-60)])
def test_partial_results_are_checked(n, corner):
    A = np.diag(np.arange(1.0, n + 1)) + np.eye(n, k=1) + corner * np.eye(n, k=1 - n)
    with pytest.raises(ArpackNoConvergence) as caught:
        eigs(A, maxiter=n // 8 - 1, rng=0)
    values, V = caught.value.eigenvalues, caught.value.eigenvectors
    assert len(values) > 0
    assert_allclose(values, np.rint(values.real))
    assert backward_error(A, values, V) < 1e-13


@pytest.mark.parametrize(("place", "weight"), [(0, 1e6), (70, 1e3), (198, 1e8)])
def test_a_stiff_pair_does_not_hide_the_drift(place, weight):
    A = matrices.chain(200, 4).toarray()
    A[place, place + 1] = A[place + 1, place] = weight
    expected = nearest(spectra.symmetrised_eigenvalues(A), 4.1, 1)
    found = eigs(sparse.csr_array(A), 1, sigma=4.1, rng=0)[0]
    assert_allclose(found, expected, atol=1e-14 * weight, rtol=0)


def drifting_cube(side):
    """A disordered lattice under a strong drift, and the symmetric matrix that it scales to."""
    disorder = sparse.diags_array(np.random.default_rng(0).uniform(-8, 8, side**3))
    for drift in (np.exp(1.5), 1):
        T, one = matrices.chain(side, drift, 1 / drift), sparse.eye_array(side)
        plane = sparse.kron(T, one) + sparse.kron(one, T)
        cube = sparse.kron(plane, one) + sparse.kron(sparse.eye_array(side**2), T)
        yield sparse.csr_array(cube + disorder)


@pytest.mark.slow
def test_a_lattice_too_large_to_factor():
    A, _ = drifting_cube(46)
    found = eigs(A, 1, which="LR", tol=1e-6, return_eigenvectors=False, rng=0)
    assert_allclose(found, 10.5765756, atol=1e-6)


def test_a_vector_beyond_repair_costs_no_eigenvalue(monkeypatch):
    monkeypatch.setattr(entries, "AFFORDABLE_FLOPS", 0)
    A, symmetric = drifting_cube(16)
    with pytest.warns(AccuracyWarning, match=r"residual of \d") as caught:
        found = eigs(A, 1, which="LR", rng=0)[0]
    assert caught[0].filename == __file__
    assert_allclose(found, sparse.linalg.eigsh(symmetric, 1, which="LA")[0], rtol=1e-12)


@pytest.mark.parametrize("absorbing", [[], [0], [0, 20, 21]])
@pytest.mark.parametrize("n", [30, 70])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("options", [{"which": "LR"}, {"which": "SM"}, {"sigma": 0}])
def test_the_zero_eigenvalues_of_a_generator(absorbing, n, transposed, options):
    Q = matrices.chain(n, 4).toarray()
    Q[absorbing] = 0
    Q -= np.diag(Q.sum(axis=1))
    k = max(len(absorbing), 1)
    A = sparse.csr_array(Q.T if transposed else Q)
    values, V = eigs(A, k, rng=0, **options)
    assert abs(values).max() < 1e-12
    assert backward_error(A, values, V) < 1e-12
    assert np.linalg.matrix_rank(V, 1e-8) == k
    more = eigs(A, k + 1, rng=0, return_eigenvectors=False, **options)
    assert spectral_distance(more, spectra.symmetrised_eigenvalues(Q)[-k - 1 :]) < 1e-11


@pytest.mark.parametrize("seed", [5005, 5012, 5013, 5025, 5028, 5036])
@pytest.mark.parametrize(
    ("size", "padding"), [("small", 1), ("small", 100), ("as if large", 100)], indirect=["size"]
)
def test_small_eigenvalues_of_a_graded_matrix(seed, padding):
    block, exact = spectra.draw(spectra.graded, seed)
    rest = matrices.chain(padding + 1, 1) * abs(exact).min() / 1000
    A = sparse.csr_array(sparse.block_diag([sparse.csr_array(block), rest]))
    k, start = min(4, len(block) - 1), np.random.default_rng(seed).normal(size=A.shape[0])
    found, scipys = eigs(A, k, v0=start, rng=0)[0], sparse.linalg.eigs(A, k, v0=start)[0]
    assert spectra.few_worse_than(found, scipys, exact, spectra.graded) < 100


@pytest.mark.parametrize("absorbing", [[0], [0, 20, 21]])
def test_a_singular_pattern_never_reaches_superlu(monkeypatch, absorbing):
    monkeypatch.setattr(factor, "splu", lambda *_, **__: pytest.fail("it could crash"))
    Q = matrices.chain(30, 4).toarray() - 5 * np.eye(30)
    Q[absorbing] = 0
    assert factor.ShiftedLU(sparse.csr_array(Q)).factor(0.0) is None


@pytest.mark.parametrize("which", ["LM", "SM", "LR", "SR"])
def test_a_triangular_matrix_gives_its_diagonal(which):
    diagonal = np.linspace(1, 2, 60)
    A = sparse.diags_array([diagonal, np.full(59, 5.0)], offsets=[0, 1])
    values, V = eigs(A, 3, which=which)
    assert_array_equal(np.sort(values), diagonal[-3:] if which[0] == "L" else diagonal[:3])
    assert backward_error(A.tocsr(), values, V) < 1e-12


@pytest.mark.parametrize("sigma", [1.3, 0.5 + 0.2j])
def test_a_warning_where_no_scaling_helps(sigma):
    with pytest.warns(AccuracyWarning, match="may be off by"):
        eigs(sparse.csr_array(spectra.opposed_drifts(80)[0]), 2, sigma=sigma, rng=0)


@pytest.mark.parametrize("seed", [*range(6), 20, 33, 66])
@pytest.mark.parametrize("shifted", [False, True])
def test_a_defective_eigenvalue_is_right_or_warned_of(seed, shifted):
    A, exact = spectra.draw(spectra.defective, seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = eigs(A, 1, sigma=1.01 * exact[0].real if shifted else None, rng=0)[0]
    error = abs(found - exact).min()
    assert error > 1e-8 if caught else error < 1e-4 * abs(A).max()


@pytest.mark.parametrize("matrix_type", "fd")
def test_an_inverse_in_single_precision(matrix_type):
    A = matrices.chain(30, 1.5)
    solve = splu(sparse.csc_array(A - sparse.eye_array(30), dtype=np.float32)).solve
    inverse = LinearOperator(A.shape, solve, dtype=np.float32)
    values = eigs(A.astype(matrix_type), 2, sigma=1, OPinv=inverse, rng=0)[0]
    assert spectral_distance(values, nearest(matrices.chain_eigenvalues(30, 1.5), 1, 2)) < 1e-5


@pytest.mark.skipif(
    "rng" not in inspect.signature(sparse.linalg.eigs).parameters, reason="this SciPy has no rng"
)
def test_a_seed_fixes_the_restarts():
    A = np.ones((50, 50))
    assert_array_equal(eigs(A, 4, rng=1)[1], eigs(A, 4, rng=1)[1])


@pytest.mark.parametrize(
    "options",
    [
        {"which": "LI"},
        {"which": "SR"},
        {"sigma": 1 + 2j},
        {"sigma": 1 + 2j, "OPpart": "i"},
        {"sigma": 0.3, "which": "LR"},
    ],
)
def test_isolated_eigenvalues_are_ranked_by_arpacks_rules(options):
    A = scipy.linalg.block_diag(matrices.dense(16, spread=0), np.diag([-9.0, 0.35, 1]))
    expected = sparse.linalg.eigs(A, 4, **options)[0]
    found = eigs(A, 4, **options)[0]
    assert spectral_distance(*(z.real + 1j * abs(z.imag) for z in (found, expected))) < 1e-9


def test_too_many_values_for_arpack():
    A = matrices.chain(20, 100)
    with pytest.warns(RuntimeWarning, match="k >= N - 1"):
        values = eigs(A.toarray(), 19, return_eigenvectors=False)
    assert spectral_distance(values, matrices.chain_eigenvalues(20, 100)) < 1e-12
    with pytest.warns(RuntimeWarning), pytest.raises(TypeError, match="sparse"):
        eigs(A, 19)


@pytest.mark.parametrize(
    "options",
    [{"k": 0}, {"which": "XX"}, {"ncv": 7}, {"maxiter": 0}, {"sigma": np.nan}, {"OPpart": "r"}],
)
def test_bad_options_are_named_even_where_arpack_is_not_needed(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        eigs(matrices.path(20), **options)


def test_refusals():
    A = matrices.ring(20)
    with pytest.raises(ValueError, match="M must have the shape of A"):
        eigs(A, M=np.eye(3))
    with pytest.raises(ValueError, match="v0"):
        eigs(A, v0=np.ones(3))
