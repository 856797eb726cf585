"""`eigs` and `expm_multiply` on a `LinearOperator`."""

import warnings

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator, splu

from osbx.linalg import AccuracyWarning, eigs, expm_multiply
from support import matrices, pencils, spectra
from support.matrices import Counted
from support.oracles import backward_error

N = 60
CALLS = [lambda A: eigs(A, 2, rng=0), lambda A: expm_multiply(A, np.ones(A.shape[0]))]


def hidden(kind=float, spread=6):
    """A badly scaled matrix, the well scaled one that it is similar to, and the scaling."""
    rng = np.random.default_rng(0)
    B = rng.normal(size=(N, N)) + (1j * rng.normal(size=(N, N)) if kind is complex else 0)
    scale = np.exp2(np.rint(rng.normal(0, spread, N)))
    return B * scale[:, None] / scale, B, scale


def error_of(values, exact):
    return np.abs(values[:, None] - exact).min(axis=1).max() / np.abs(exact).max()


@pytest.mark.slow
@matrices.needs_data
@pytest.mark.parametrize("name", ["qh768", "tols1090"])
def test_six_largest_of_real_matrices(name):
    A = matrices.real_matrix(name)
    every = scipy.linalg.eigvals(A.toarray())
    exact = np.array(list(spectra.refined(A, every[np.argsort(-abs(every))[:8]])))
    for seed in range(30):
        operator = Counted(A)
        values, V = eigs(operator, rng=seed)
        assert abs(values[:, None] / exact - 1).min(axis=1).max() < 1e-12
        assert_allclose(np.sort(abs(values)), np.sort(abs(exact))[-6:], rtol=1e-12)
        assert backward_error(A, values, V) < 100 * A.shape[0] * 2.0**-53
        assert operator.products < 1000


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("which", ["LM", "SR", "LI"])
def test_a_bad_scaling_is_undone(kind, which):
    A, B, _ = hidden(kind, 12)
    values, V = eigs(Counted(A), 3, which=which, rng=0)
    assert error_of(values, scipy.linalg.eigvals(B)) < 1e-13
    assert_allclose(np.sort(abs(values)), np.sort(abs(eigs(B, 3, which=which, rng=0)[0])))
    assert backward_error(A, values, V) < 1e-12


@pytest.mark.parametrize("own_inverse", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "sigma"), [(float, 0.5), (complex, 1 + 2j), (float, 1 + 2j)])
def test_shifts(kind, sigma, own_inverse):
    A, B, scale = hidden(kind)
    inverse = np.linalg.inv(B - sigma * np.eye(N)) * scale[:, None] / scale
    values, V = eigs(Counted(A), 2, sigma=sigma, OPinv=inverse if own_inverse else None, rng=0)
    assert error_of(values, scipy.linalg.eigvals(B)) < 1e-12
    assert_allclose(np.sort(abs(values)), np.sort(abs(eigs(B, 2, sigma=sigma, rng=0)[0])))
    assert backward_error(A, values, V) < 1e-12


def test_a_shift_that_gmres_cannot_invert():
    with pytest.raises(ValueError, match="Pass OPinv"):
        eigs(Counted(sparse.diags_array(np.arange(40.0))), 2, sigma=0, rng=0)


def test_conventions():
    A, B, _ = hidden()
    first, again = (eigs(Counted(A), 2, v0=np.ones(N), ncv=30, rng=3) for _ in range(2))
    assert_array_equal(first[0], again[0])
    assert_array_equal(first[1], again[1])
    rough = eigs(Counted(A), 2, tol=1e-6, return_eigenvectors=False, rng=0)
    assert error_of(rough, scipy.linalg.eigvals(B)) < 1e-5
    with pytest.raises(ArpackNoConvergence):
        eigs(Counted(A), maxiter=1, rng=0)
    with pytest.raises(TypeError, match="k must be below"):
        eigs(Counted(A), N - 1)


def test_single_precision():
    A = sparse.csc_array(matrices.chain(N, 1) + 3 * sparse.eye_array(N), dtype="f")
    operator = LinearOperator(A.shape, splu(A).solve, dtype="f")  # it refuses doubles
    values = eigs(operator, 2, rng=0)[0]
    assert values.dtype == np.complex64
    assert error_of(values, 1 / (3 + matrices.chain_eigenvalues(N, 1))) < 1e-5
    result = expm_multiply(operator, np.ones(N, "f"))
    assert result.dtype == np.float32
    exact = scipy.linalg.expm(np.linalg.inv(A.toarray().astype(float))).sum(axis=1)
    assert_allclose(result, exact, rtol=1e-5)


def test_a_missing_or_wrong_adjoint_means_no_scaling():
    A, B, _ = hidden(spread=2)
    values = eigs(Counted(A, adjoint=False), 2, rng=0)[0]
    assert error_of(values, scipy.linalg.eigvals(B)) < 1e-12
    assert_array_equal(eigs(LinearOperator(A.shape, A.dot, A.dot), 2, rng=0)[0], values)


def test_only_a_tiny_operator_is_formed():
    tiny = Counted(matrices.chain(20, 100), adjoint=False)
    assert error_of(eigs(tiny, 2)[0], matrices.chain_eigenvalues(20, 100)) < 1e-13
    assert tiny.products == 20
    large = Counted(sparse.diags_array(1 / np.arange(1, 2001)))
    assert_allclose(eigs(large, 1, rng=0)[0], 1)
    assert large.products < 200


@pytest.mark.parametrize("adjoint", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_chain_that_products_cannot_balance_is_warned_of(adjoint):
    with pytest.warns(AccuracyWarning, match="may be off"):
        eigs(Counted(matrices.chain(N, 100), adjoint), 2, which="LR", ncv=50, rng=0)


@pytest.mark.parametrize("seed", [0, 6])
def test_two_runs_that_share_an_error_are_not_believed(seed):
    operator = Counted(matrices.dense(50, seed, spread=40), adjoint=False)
    with pytest.warns(AccuracyWarning, match="may be off"):
        eigs(operator, 1, maxiter=60, return_eigenvectors=False, rng=seed)


def test_zero_rows_and_columns():
    A, B, _ = hidden(spread=10)
    for M in A, B:
        M[:5], M[:, 3:9] = 0, 0
    assert error_of(eigs(Counted(A), 3, rng=0)[0], scipy.linalg.eigvals(B)) < 1e-13


def test_a_scaling_that_harms_is_dropped(monkeypatch):
    _, B, _ = hidden()
    harmful = np.log(2) * np.rint(np.linspace(-20, 20, N))
    monkeypatch.setattr("osbx.linalg._eigen.arpack.operator.estimate_scaling", lambda *_: harmful)
    values, V = eigs(Counted(B), 2, rng=0)
    assert error_of(values, scipy.linalg.eigvals(B)) < 1e-13
    assert backward_error(B, values, V) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("family", [spectra.chain, spectra.hessenberg, spectra.mixed_chains])
@pytest.mark.parametrize("seed", range(6))
def test_right_or_warned(family, seed):
    A, exact = spectra.draw(family, seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            values = eigs(Counted(A), 2, which="LR", ncv=40, maxiter=50, rng=seed)[0]
        except ArpackNoConvergence as failure:
            values = np.r_[failure.eigenvalues, exact[0]]
    assert error_of(values, exact) < 1e-4 or caught[0].category is AccuracyWarning


@pytest.mark.parametrize("adjoint", [True, False])
@pytest.mark.parametrize("kind", [float, complex])
def test_exponential_of_a_badly_scaled_operator(kind, adjoint):
    A, B, scale = hidden(kind, 15)
    operator = Counted(A, adjoint)
    result = expm_multiply(operator, scale)
    assert_allclose(result / scale, scipy.linalg.expm(B).sum(axis=1), rtol=1e-11)
    assert operator.products < 2000  # the 1-norm is over 1e15


@pytest.mark.parametrize("trace", [None, -2.0 * N, 1e9])
def test_grids_columns_and_traces(trace):
    A = matrices.chain(N, 2).toarray() - 2 * np.eye(N)
    B = np.random.default_rng(0).normal(size=(N, 2)) * [1, 1j]
    states = expm_multiply(Counted(A), B, -1, 2, 3, False, traceA=trace)
    for t, state in zip([-1, 0, 1], states, strict=True):
        assert_allclose(state, scipy.linalg.expm(t * A) @ B, atol=1e-12)


def test_terms_that_vanish_in_turn_do_not_end_the_series():
    A = np.kron(np.eye(N // 2), [[0, 1e12], [-1e-12, 0]])
    result = expm_multiply(Counted(A, adjoint=False), np.tile([1.0, 0], N // 2))
    assert_allclose(result[:2], [np.cos(1), -1e-12 * np.sin(1)], rtol=1e-14)


def test_nilpotent_and_zero_operators_and_a_sparse_operand():
    A, B = np.kron(np.eye(N // 2), [[0, 1e12], [0, 0]]), sparse.eye_array(N, 2, format="csc")
    result = expm_multiply(Counted(A), B)
    assert result.format == "csc"
    assert_array_equal(result.toarray(), (np.eye(N) + A)[:, :2])
    assert_array_equal(expm_multiply(Counted(0 * A), np.ones(N)), 1)


def test_warnings_of_the_exponential():
    Q = np.linalg.qr(hidden()[1])[0]
    far_from_normal = Q @ np.kron(np.eye(N // 2), [[-1, 1e7], [0, -2]]) @ Q.T
    with pytest.warns(AccuracyWarning, match="disagree"):
        expm_multiply(Counted(far_from_normal), np.ones(N))
    with pytest.warns(AccuracyWarning, match="overflows"):
        expm_multiply(Counted(Q + 1000 * np.eye(N)), np.ones(N))
    with pytest.raises(RuntimeWarning, match="will take roughly"):
        expm_multiply(Counted(1e12 * (Q - Q.T)), np.ones(N))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("n", [10, N])
@pytest.mark.parametrize(
    ("matvec", "error", "message"),
    [
        (lambda v: v * np.nan, ValueError, "A.matvec returned nan at index 0"),
        (lambda v: v[1:], ValueError, "A.matvec must return the shape"),
        (lambda v: 1j * v, TypeError, "complex values, but its dtype is float64"),
    ],
)
def test_bad_products(call, n, matvec, error, message):
    with pytest.raises(error, match=message):
        call(LinearOperator((n, n), matvec, dtype=float))


@pytest.mark.parametrize("call", CALLS)
def test_bad_operators(call):
    with pytest.raises(ValueError, match="square"):
        call(aslinearoperator(np.ones((N, N + 1))))
    with pytest.raises(ValueError, match=r"A\.rmatvec returned inf"):
        call(LinearOperator((N, N), (9 * hidden()[0]).dot, lambda v: v + np.inf, dtype=float))


@pytest.mark.parametrize("operators", ["A", "M", "AM"])
@pytest.mark.parametrize("sigma", [None, 0.3, 0.3 + 0.2j])
@pytest.mark.parametrize("has_inverse", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_pencil_with_an_operator(operators, sigma, has_inverse):
    rng = np.random.default_rng(0)
    A, M = rng.normal(size=(N, N)), np.eye(N) + rng.normal(size=(N, N)) / N
    exact = scipy.linalg.eigvals(A, M)
    inverse = np.linalg.inv(M if sigma is None else A - sigma * M) if has_inverse else None
    given = [aslinearoperator(X) if name in operators else X for name, X in (("A", A), ("M", M))]
    option = {"Minv" if sigma is None else "OPinv": inverse}
    values, V = eigs(given[0], 3, given[1], sigma, rng=0, **option)
    ranks = (lambda z: -abs(z)) if sigma is None else (lambda z: abs(z - sigma))
    assert_allclose(np.sort(ranks(values)), np.sort(ranks(exact))[:3], rtol=1e-10)
    assert_allclose(A @ V, M @ V * values, atol=1e-10)


def test_an_operator_with_a_singular_second_matrix():
    A, M = hidden()[1], sparse.diags_array(np.arange(N) % 2.0)
    exact = scipy.linalg.eigvals(A, M.toarray())
    values = eigs(aslinearoperator(A), 2, M, 0, OPinv=np.linalg.inv(A), rng=0)[0]
    assert_allclose(np.sort(abs(values)), np.sort(abs(exact))[:2], rtol=1e-10)
    with pytest.raises(ValueError, match="M is singular; pass sigma"):
        eigs(aslinearoperator(A), 2, M)
    with pytest.raises(ValueError, match="GMRES cannot invert M"):
        eigs(A, 2, aslinearoperator(M))


def string(n=N):
    """Stiffness and mass of linear elements with free ends. The stiffness is singular."""
    links = np.eye(n, k=1) + np.eye(n, k=-1)
    return np.diag(links.sum(axis=0)) - links, np.diag(2 * links.sum(axis=0)) + links


@pytest.mark.parametrize("distance", [1e-3, 1e-9, 1e-13])
@pytest.mark.parametrize("family", [pencils.chain, pencils.circuit, pencils.tridiagonal])
def test_a_pencil_is_right_or_warned_of_near_a_shift(family, distance):
    A, M, exact = family(np.random.default_rng(1), 50)
    sigma = exact[np.argsort(abs(exact))[len(exact) // 3]].real * (1 + distance)
    factors = scipy.linalg.lu_factor(A - sigma * M)
    inverse = LinearOperator(A.shape, lambda v: scipy.linalg.lu_solve(factors, v), dtype=float)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = eigs(
            aslinearoperator(A), 4, M, sigma, OPinv=inverse, return_eigenvectors=False, rng=0
        )
    gaps = abs(values[:, None] - exact[np.argsort(abs(exact - sigma))]) / abs(values).max()
    error = max(gaps.min(axis=1).max(), gaps[:, :3].min(axis=0).max())  # wrong, or left out
    assert error > 1e-8 if caught else error < 1e-4


def test_an_inverse_that_does_not_belong_to_the_pencil():
    K, M = string()
    for options in ({"sigma": 0.5, "OPinv": np.linalg.inv(K - 0.4 * M)}, {"Minv": np.eye(N) / 6}):
        with pytest.warns(AccuracyWarning, match="may be off"):
            eigs(aslinearoperator(K), 2, M, rng=0, **options)


def test_a_second_matrix_that_only_rounding_keeps_from_being_singular():
    links = np.diag(np.random.default_rng(0).uniform(1, 2, N - 1), 1)
    M = np.diag((links + links.T).sum(axis=0) * (1 + 2.0**-52)) - links - links.T
    with pytest.warns(AccuracyWarning, match="may be off"):
        eigs(aslinearoperator(np.eye(N)), 1, M, rng=0)
    K = string()[0]
    with pytest.warns(AccuracyWarning, match="pencil is singular"):
        eigs(aslinearoperator(K), 2, M, sigma=0.6, OPinv=np.linalg.inv(K - 0.6 * M), rng=0)


def test_a_zero_eigenvalue_of_a_pencil_is_not_warned_of():
    K, M = string()
    values = eigs(aslinearoperator(K), 1, M, -1e-3, OPinv=np.linalg.inv(K + 1e-3 * M), rng=0)[0]
    assert abs(values[0]) < 1e-14


def test_gmres_inverts_a_second_matrix_of_single_precision():
    A, M = np.diag(2.0 ** -np.arange(N)), np.diag(np.float32(1 + np.arange(N) % 2 / 10))
    assert_allclose(eigs(A, 1, aslinearoperator(M), rng=0)[0], 1, rtol=1e-5)


def test_an_operator_that_returns_the_same_array_each_time():
    B, out = hidden()[1] / 8, np.empty(N)
    A, b = LinearOperator((N, N), lambda v: np.matmul(B, v, out=out), dtype=float), B[0] + 1j * B[1]
    assert_allclose(expm_multiply(A, b), scipy.linalg.expm(B) @ b, atol=1e-13)


class Duck:
    """SciPy takes anything that has a shape and a product."""

    def __init__(self, A):
        self.shape, self.matvec = A.shape, A.dot


@pytest.mark.parametrize("n", [8, N])
def test_any_object_with_shape_and_matvec_is_an_operator(n):
    A, b = hidden()[1][:n, :n], np.ones(n)
    assert error_of(eigs(Duck(A), 2, rng=0)[0], scipy.linalg.eigvals(A)) < 1e-10
    assert_allclose(expm_multiply(Duck(A), b), scipy.linalg.expm(A) @ b, rtol=1e-9)
