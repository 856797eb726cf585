import matrices
import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx.linalg import expm_multiply


def exact(A, b):
    with mpmath.workdps(250):
        return np.array(mpmath.expm(mpmath.matrix(A)) * mpmath.matrix(b), float).ravel()


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_norm_of_twenty_billion(layout):
    A = layout([[0, 1e-8, 0], [-(2e10 + 4e8 / 6), -3, 2e10], [200 / 3, 0, -200 / 3]])
    expected = [0.4468494682832, -5743067.779480, 0.4477229778495]
    assert_allclose(expm_multiply(A, [1, 0, 0]), expected, rtol=1e-11)


@pytest.mark.parametrize("start", [0, 12, 24])
@pytest.mark.parametrize("below", [100, 1e4])
def test_undoing_a_wide_scaling_magnifies_no_error(start, below):
    A, b = matrices.chain(25, below, 1 / below).toarray(), np.eye(25)[start]
    expected = exact(A, b)
    assert abs(expm_multiply(A, b) - expected).max() < 1e-13 * abs(expected).max()


@pytest.mark.parametrize(("n", "birth", "death"), [(40, 1000, 1), (60, 300, 1), (30, 100, 1e-3)])
@pytest.mark.parametrize("uneven", [1, 2])
def test_a_markov_chain_loses_no_probability(n, birth, death, uneven):
    Q = matrices.chain(n, birth, death).toarray()
    Q[n // 2 + 1, n // 2] *= uneven
    Q -= np.diag(Q.sum(axis=0))
    assert_allclose(expm_multiply(Q, np.eye(n)[0]), scipy.linalg.expm(Q)[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("A", "size"), [([[700, 100], [1e-20, 700]], 1e-100), ([[600, 100], [1e-250, 600]], 1)]
)
def test_the_scaling_causes_no_overflow(A, size):
    assert_allclose(expm_multiply(A, [size, size]), exact(A, [size, size]), rtol=1e-12)


@pytest.mark.parametrize("above", [1, 1e6])
@pytest.mark.parametrize("grid", [(2, 0, 3), (-1, 1, 3), (1, -0.5, 5)])
def test_a_stiff_grid_is_never_walked_backwards(above, grid):
    A = np.array([[-1, above], [1 / above, -50]])
    for t, found in zip(np.linspace(*grid), expm_multiply(A, [1, 1], *grid), strict=True):
        assert_allclose(found, exact(t * A, [1, 1]), rtol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_badly_scaled_matrices(seed):
    A = matrices.dense(8, seed, spread=8) if seed % 2 else matrices.reducible([3, 1, 4], seed)
    b = np.random.default_rng(seed).normal(size=8)
    expected = exact(A, b)
    assert abs(expm_multiply(A, b) - expected).max() < 1e-12 * abs(expected).max()


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("shape", [(6,), (6, 1), (6, 3)])
@pytest.mark.parametrize(
    "grid",
    [
        {"start": 0, "stop": 1, "num": 4},
        {"start": 2, "stop": 2.1, "num": 3, "endpoint": False},
        {"start": 1, "stop": -1},
        {"start": 0.5, "stop": 3, "num": 1},
    ],
)
def test_grids_of_times(spread, shape, grid):
    y = np.linspace(0, spread * 3, 6)
    plain, B = matrices.dense(6, spread=0), np.random.default_rng(0).normal(size=shape)
    D = np.exp(y[:, None] - y)
    expected = np.array([scipy.linalg.expm(t * plain) * D @ B for t in np.linspace(**grid)])
    found = expm_multiply(plain * D, B, traceA=np.trace(plain), **grid)
    assert found.shape == expected.shape
    assert abs(found - expected).max() < 1e-12 * abs(expected).max()


@pytest.mark.parametrize("matrix_type", "ifdD")
@pytest.mark.parametrize("operand_type", "ifdF")
def test_types_are_scipys(matrix_type, operand_type):
    A, b = np.array([[0, 16], [1, -1]], matrix_type), np.array([1, 2], operand_type)
    found, expected = expm_multiply(A, b), sparse_linalg.expm_multiply(A, b)
    assert found.dtype == expected.dtype
    assert_allclose(found, expected, rtol=1e-5)


def test_a_sparse_operand_gives_a_sparse_result():
    A = sparse.csc_array([[0, 1e6], [1e-6, 0]])
    found = expm_multiply(A, sparse.csc_array(np.eye(2)))
    assert_allclose(
        found.toarray(), [[np.cosh(1), 1e6 * np.sinh(1)], [np.sinh(1) / 1e6, np.cosh(1)]]
    )


def test_refusals():
    with pytest.raises(TypeError, match="LinearOperator"):
        expm_multiply(sparse_linalg.aslinearoperator(np.eye(2)), np.ones(2))
    with pytest.raises(ValueError, match="does not match"):
        expm_multiply(np.eye(2), np.ones(3))
    with pytest.raises(ValueError, match=r"B\[1\] is nan"):
        expm_multiply(np.eye(2), [0, np.nan])
    with pytest.raises(ValueError, match="start and stop"):
        expm_multiply(np.eye(2), np.ones(2), num=3)
