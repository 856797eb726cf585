import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import ArpackError, aslinearoperator

from osbx.linalg import AccuracyWarning, eig, eigs, eigvals, spectrum
from support import pencils
from support.spectra import errors_of


def largest_residual(A, B, values, V):
    is_finite = np.isfinite(values)
    alpha, beta = np.where(is_finite, values, 1), is_finite
    sizes = beta * np.linalg.norm(A) + abs(alpha) * (np.linalg.norm(B) or 1)
    assert_allclose(np.linalg.norm(V, axis=0), 1)
    return (np.linalg.norm(A @ V * beta - B @ V * alpha, axis=0) / sizes).max()


def check(family, seed, n):
    A, B, exact = family(np.random.default_rng(seed), n)
    values, W, V = eig(A, B, left=True)
    assert np.isfinite(values).sum() == len(exact)
    assert pencils.relative_error(values, exact) < 1e-10
    assert largest_residual(A, B, values, V) < 1.2e-14 * np.sqrt(len(A))
    assert largest_residual(A.T, B.T, values.conj(), W) < 1.2e-14 * np.sqrt(len(A))


@pytest.mark.parametrize("n", [8, 70])
@pytest.mark.parametrize("family", pencils.FAMILIES)
def test_families(family, n):
    check(family, 0, n)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        (pencils.graded, 1),  # QZ takes a huge value for an infinite one
        (pencils.wide_sparse, 12),
        (pencils.hidden_infinite, 17),  # and infinite ones for finite ones
        (pencils.hidden_infinite, 23),
        (pencils.uneven_circuit, 32),
    ],
)
def test_huge_values_are_told_from_infinite_ones(family, seed):
    check(family, seed, 4 + seed % 5)


@pytest.mark.slow
@pytest.mark.parametrize("family", pencils.FAMILIES + pencils.SMALL_FAMILIES)
def test_many_relatives(family):
    for seed in range(60):
        check(family, seed, 6 + 2 * seed if family in pencils.FAMILIES else 4 + seed % 5)


@pytest.mark.parametrize(("n", "reach", "seed"), [(6, 30, 7), (6, 100, 2), (70, 30, 0)])
def test_eigenvalues_over_many_decades_multiply_to_the_determinant(n, reach, seed):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, n)) * 10 ** rng.uniform(-reach, reach, n)
    expected = np.linalg.slogdet(A)[1] - np.linalg.slogdet(B)[1]
    assert_allclose(np.log(abs(eigvals(A, B))).sum(), expected, rtol=0, atol=1e-8)


def check_beside_the_determinant(seed, reach):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 8)
    pair = rng.normal(size=(2, n, n)) * 10 ** rng.uniform(-reach, reach, (2, n, n))
    A, B = pair * (rng.random(pair.shape) < 0.6)
    if (exact := pencils.exact_values(A, B)) is not None:
        values = eigvals(A, B)
        assert np.isfinite(values).sum() == len(exact)
        assert pencils.relative_error(values, exact) < 1e-10


@pytest.mark.parametrize("seed", [11, 61, 74, 118])
def test_a_zero_is_not_taken_for_infinite_under_a_small_weight(seed):
    check_beside_the_determinant(seed, 40)


@pytest.mark.parametrize("seed", [67, 84, 101, 288])
def test_a_value_far_from_the_weight_must_fit_every_row(seed):
    check_beside_the_determinant(seed, 40)


@pytest.mark.slow
@pytest.mark.parametrize("reach", [15, 40])
def test_many_pencils_with_wide_weights(reach):
    for seed in range(120, 220):
        check_beside_the_determinant(seed, reach)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 300), marks=pytest.mark.slow)])
def test_a_determinant_with_one_term_has_only_zero_roots(seeds):
    """Rounding leaves them tiny and without a digit, which does not make them infinite."""
    checked = 0
    for seed in seeds:
        rng, n = np.random.default_rng(seed), 5 if seed < 8 else 4 + seed % 7
        is_kept = np.arange(n) != 2 if seed < 8 else rng.random(n) < 0.6
        weights = rng.integers(1, 60, (2, n, n)) * rng.choice([-1.0, 1], (2, n, n))
        A, B = weights * [np.diag(is_kept), np.eye(n, k=1) + np.eye(n, k=-2)]
        exact = pencils.exact_values(A, B)
        if exact is None or exact.any() or not exact.size:
            continue
        values, V = eig(A, B)
        assert_array_equal(np.sort(values), [0] * len(exact) + [np.inf] * (n - len(exact)))
        assert largest_residual(A, B, values, V) < 1e-13
        checked += 1
    assert checked >= 8


def weak_chain(n):
    """It drifts along links that are too light for a tolerance to see."""
    links = np.where(np.arange(n - 1) % 2, 1e-6, 1)
    A = np.diag(links, 1) + np.diag(4 * links, -1)
    pencil = pencils.disguised(np.random.default_rng(0), A, np.eye(n))
    return *pencil, scipy.linalg.eigvalsh_tridiagonal(np.zeros(n), 2 * links)


@pytest.mark.parametrize("n", [60, 200])
def test_a_drift_along_weak_links(n):
    A, B, exact = weak_chain(n)
    assert pencils.relative_error(eigvals(A, B), exact) < 1e-12


def test_graded_from_both_sides():
    r = np.array([1, 1e-9, 1e-18])
    S = np.outer(r, r[::-1])
    found = eigvals(S * [[2, 1, 0], [1, 3, 1], [0, 1, 4]], S * [[4, 1, 1], [1, 4, 1], [1, 1, 4]])
    assert_allclose(np.sort(found), [0.3876466979, 0.7626940676, 1.1274370122], atol=1e-10)


@pytest.mark.parametrize("n", [5, 70])
def test_complex_pencils(n):
    A, B, exact = pencils.circuit(np.random.default_rng(1), n)
    values, W, V = eig(1j * A, B, left=True)
    assert pencils.relative_error(values, 1j * exact) < 1e-10
    assert largest_residual(1j * A, B, values, V) < 1e-13
    assert largest_residual(-1j * A.T, B.T, values.conj(), W) < 1e-13


def test_errors_are_estimated():
    A, B, exact = pencils.random_quadratic(np.random.default_rng(0), 6)
    found = spectrum(A, B)
    errors, places = errors_of(found.values, exact)
    assert (errors <= 10 * found.errors[places]).all()
    assert (found.errors < 1e-10 * abs(found.values)).all()


def test_conventions_are_scipys():
    A, B = np.float32([[[2, 1], [0, 3]], [[4, 0], [1, 1]]]), np.diag(np.float32([1, 0]))
    pairs, W, V = eig(A, B, left=True, homogeneous_eigvals=True)
    assert_array_equal(pairs, [[[2, 1], [1, 0]], [[4, 1], [1, 0]]])
    assert (pairs.dtype, W.dtype, V.shape) == (np.complex64, np.float32, (2, 2, 2))
    assert eigvals(np.ones((0, 0)), np.ones((0, 0))).shape == (0,)


def test_zero_triangular_and_extreme_pencils():
    A, B = np.triu(np.random.default_rng(0).normal(size=(2, 30, 30)))
    assert_allclose(np.sort(eig(A, B)[0]), np.sort(A.diagonal() / B.diagonal()), rtol=1e-15)
    assert_array_equal(eigvals(A, 0 * B), np.inf)
    assert_array_equal(eigvals(0 * A, B), 0)
    assert_array_equal(eigvals(np.eye(4) + np.eye(4, k=1), 2 * np.eye(4)), 0.5)
    assert_allclose(np.sort(eigvals(np.diag([1e-200, 1e200]), np.eye(2))), [1e-200, 1e200])


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_singular_pencil_is_reported(is_hidden):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(2, 5, 4)) @ (rng.normal(size=(4, 5)) if is_hidden else np.eye(4, 5))
    with pytest.warns(AccuracyWarning, match="pencil is singular"):
        eig(A, B)
    with pytest.warns(AccuracyWarning, match="pencil is singular"):
        eigs(A, 2, B)
    assert_array_equal(spectrum(A, B).errors, np.inf)


def floating_network(rng, n):
    """With no ground, the conductances and the capacitances share a null vector."""
    links = rng.integers(0, 4, (2, n, n)) * (rng.random((2, n, n)) < 0.1) + np.eye(n, k=1)
    return [np.diag((W + W.T).sum(axis=0)) - W - W.T for W in links]


def hidden_singular(rng, n):
    """Kronecker blocks that are not square, beside a regular part."""
    wide, tall = rng.integers(0, n // 2, 2)
    rest = np.diag(rng.integers(1, 9, n - wide - tall - 1))
    A = scipy.linalg.block_diag(np.eye(wide, wide + 1), np.eye(tall + 1, tall), rest)
    B = scipy.linalg.block_diag(np.eye(wide, wide + 1, 1), np.eye(tall + 1, tall, -1), rest > 0)
    P, Q = rng.integers(-3, 4, (2, n, n)) + 30 * np.eye(n)
    return P @ A @ Q, P @ B @ Q


@pytest.mark.parametrize("n", [2, 5, 20])
@pytest.mark.parametrize("family", [floating_network, hidden_singular])
def test_a_singular_pencil_need_not_show_zero_over_zero(family, n):
    for seed in range(12):
        with pytest.warns(AccuracyWarning, match="pencil is singular"):
            eigvals(*family(np.random.default_rng(seed), n))


def test_a_hidden_jordan_block_is_reported():
    Q = scipy.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    with pytest.warns(AccuracyWarning, match="may be off by"):
        eigvals(Q @ (np.eye(12) + np.eye(12, k=1)) @ Q.T, 2 * np.eye(12))


@pytest.fixture
def arpack_alone(monkeypatch):
    monkeypatch.setattr("osbx.linalg._eigen.arpack.entries.DENSE_ORDER", 0)


@pytest.mark.usefixtures("arpack_alone")
@pytest.mark.parametrize("family", [pencils.tridiagonal, pencils.chain, pencils.circuit])
@pytest.mark.parametrize("has_inverse", [False, True])
def test_eigs_near_a_shift(family, has_inverse):
    A, M, exact = family(np.random.default_rng(2), 60)
    inverse = aslinearoperator(np.linalg.inv(A)) if has_inverse else None
    values, V = eigs(sparse.csr_array(A), 4, M, sigma=0, OPinv=inverse, rng=0)
    assert_allclose(np.sort(abs(values)), np.sort(abs(exact))[:4], rtol=1e-10)
    assert largest_residual(A, M, values, V) < 1e-13


@pytest.mark.usefixtures("arpack_alone")
@pytest.mark.parametrize("has_inverse", [False, True])
def test_eigs_without_a_shift(has_inverse):
    A, M, exact = pencils.tridiagonal(np.random.default_rng(0), 60)
    values = eigs(A, 3, M, Minv=np.linalg.inv(M) if has_inverse else None, rng=0)[0]
    assert_allclose(np.sort(values), exact[-3:], rtol=1e-10)


def test_eigs_with_a_singular_second_matrix(request):
    A, M, exact = pencils.circuit(np.random.default_rng(0), 50)
    assert_array_equal(eigs(A, 2, M)[0], np.inf)
    assert_allclose(abs(eigs(A, 1, M, which="SM")[0]), abs(exact).min(), rtol=1e-10)
    request.getfixturevalue("arpack_alone")
    with pytest.raises(ArpackError, match="M is singular; pass sigma"):
        eigs(A, 2, M)
    with pytest.raises(ValueError, match="Minv needs M"):
        eigs(A, 2, Minv=M)


@pytest.mark.usefixtures("arpack_alone")
@pytest.mark.parametrize("has_inverse", [False, True])
def test_eigs_reports_a_singular_pencil(has_inverse):
    A, M = floating_network(np.random.default_rng(1), 70)
    inverse = np.linalg.inv(A - 0.3 * M) if has_inverse else None
    with pytest.warns(AccuracyWarning, match="pencil is singular"):
        eigs(sparse.csr_array(A), 3, M, sigma=0.3, OPinv=inverse, rng=0)


@pytest.mark.usefixtures("arpack_alone")
def test_a_shift_on_an_eigenvalue_is_no_singular_pencil():
    A = floating_network(np.random.default_rng(1), 70)[0]
    assert abs(eigs(sparse.csr_array(A), 1, 2 * np.eye(70), sigma=0, rng=0)[0]) < 1e-13


@pytest.mark.usefixtures("arpack_alone")
def test_eigs_with_a_drift_along_weak_links():
    A, M, exact = weak_chain(200)
    values = eigs(sparse.csr_array(A), 2, M, sigma=2.0000021, rng=0)[0]
    assert_allclose(np.sort(values), exact[-2:], rtol=1e-12)


@pytest.mark.usefixtures("arpack_alone")
@pytest.mark.parametrize("seed", [1, 12])
def test_eigs_far_below_the_weight(seed):
    A, M, exact = pencils.quadratic(np.random.default_rng(seed), 50)
    least = exact[abs(exact).argmin()].real
    values = eigs(sparse.csr_array(A), 4, M, sigma=1.01 * least, rng=0)[0]
    assert abs(values[:, None] / exact - 1).min(axis=1).max() < 1e-9


def test_overwriting_is_allowed_and_never_done():
    A, B = np.diag([2.0, 6]), np.diag([1.0, 2])
    assert sorted(eigvals(A, B, overwrite_a=True, overwrite_b=True)) == [2, 3]
    assert (A.tolist(), B.tolist()) == ([[2, 0], [0, 6]], [[1, 0], [0, 2]])
