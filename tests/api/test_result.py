"""The result's members and methods, and inputs that other balancers get wrong."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.building import STORED

A = matrices.dense(6, spread=2)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("method", matrices.METHODS)
class TestKnownTraps:
    def test_a_column_sum_that_overflows(self, layout, method):
        M = layout([[0, 1, 1], [1e308, 0, 1], [1e308, 1, 0]])
        assert oracles.imbalance(M, osbx.balance(M, method=method, rng=0).x) <= 1e-3

    def test_a_scaling_beyond_a_double(self, layout, method):
        M = layout(matrices.chain(4, 1e-250, 1e250).toarray())
        result = osbx.balance(M, method=method, rng=0, tol=1e-10)
        assert np.isinf(result.scale).any()
        B = result.apply(M)
        assert_allclose(sparse.csr_array(B).toarray(), matrices.chain(4, 1).toarray(), rtol=1e-8)
        assert_allclose(sparse.csr_array(result.undo(B)).data, sparse.csr_array(M).data, rtol=1e-12)

    def test_equal_sums(self, layout, method):
        M = layout([[1, 2, 7], [9, 1, 1], [1, 2, 10 * np.pi]])
        B = osbx.balance(M, method=method, rng=0, tol=1e-10).apply(M)
        for axis in (0, 1):
            assert_allclose(B.sum(axis=axis), [8.770593, 7.850637, 36.85097], rtol=1e-6)

    @pytest.mark.parametrize("M", [[[5]], np.zeros((0, 0)), np.zeros((3, 3)), np.triu(A, 1)])
    def test_nothing_to_balance(self, layout, method, M):
        result = osbx.balance(layout(M), method=method)
        assert (result.converged, result.imbalance, result.sweeps) == (True, 0, 0)
        assert_array_equal(result.x, np.zeros(len(M)))
        assert_array_equal(result.apply(M), M)


def test_is_immutable_and_no_tuple():
    result = osbx.balance(A)
    for name in ("x", "converged", "anything"):
        with pytest.raises(AttributeError):
            setattr(result, name, 1)
    for array in (result.x, result.scale, result.components):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(TypeError):
        iter(result)
    assert repr(result).startswith("Balancing(n=6, method='cyclic', converged=True")


@pytest.mark.parametrize("given", [A, matrices.dense(3, stack=(2, 2))])
def test_pickles(given):
    result = osbx.balance(given, power_of_two=True, fixed_point=True)
    copy = pickle.loads(pickle.dumps(result))
    for name in ("x", "scale", "imbalance", "converged", "sweeps", "method", "bits", "components"):
        assert_array_equal(getattr(copy, name), getattr(result, name))
    assert_array_equal(copy.apply(given), result.apply(given))
    assert not copy.x.flags.writeable


def test_opens_pickles_of_the_first_format():
    result, balancer, cycle = pickle.loads((STORED / "format1.pickle").read_bytes())
    assert_array_equal(result.apply([[1, 16], [1, 1]]), [[1, 4], [4, 1]])
    assert (result.converged, result.sweeps, result.method) == (True, 1, "cyclic")
    assert result.valid is True
    assert_allclose(balancer.solve([16, 1]).scale, [0.5, 2])
    assert (cycle.cycle.tolist(), cycle.mean) == ([0, 1], 1.5)


@pytest.mark.parametrize("dtype", [np.float16, "f", "d", "g", "F", "D", "G"])
@pytest.mark.parametrize("order", "CF")
def test_apply_keeps_the_type_and_the_diagonal(dtype, order):
    M = matrices.dense(6, spread=1) * (1 + 2j if np.dtype(dtype).kind == "c" else 1)
    M = M.astype(dtype, order)
    result = osbx.balance(M)
    B = result.apply(M)
    assert B.dtype == M.dtype
    assert_array_equal(B.diagonal(), M.diagonal())
    expected = M * np.exp(result.x[:, None] - result.x)
    assert_allclose(B, expected, rtol=max(2 * np.finfo(dtype).eps, 1e-14))


def test_undo_gives_a_function_of_the_original():
    result = osbx.balance(A)
    assert_allclose(result.undo(np.linalg.inv(result.apply(A))), np.linalg.inv(A), rtol=1e-9)


def test_eigenvectors_come_back():
    result = osbx.balance(A)
    values, W, V = scipy.linalg.eig(result.apply(A), left=True)
    assert oracles.backward_error(A, values, result.right_vectors(V)) < 1e-14
    assert oracles.backward_error(A.T, values.conj(), result.left_vectors(W)) < 1e-14
    assert_allclose(result.right_vectors(V[:, 0]), V[:, 0] / result.scale)


def test_vectors_stay_finite_where_the_scaling_overflows():
    result = osbx.balance(matrices.chain(4, 1e-250, 1e250), tol=1e-10)
    vector = result.right_vectors(np.ones(4))
    assert vector[1] / vector[0] == pytest.approx(1e-250, rel=1e-8, abs=0)


def test_a_matrix_of_another_size_is_refused():
    result = osbx.balance(A)
    for function in (result.apply, result.undo):
        for M in (np.eye(3), sparse.eye_array(3)):
            with pytest.raises(ValueError, match="has order 3, but the scaling has 6"):
                function(M)
    for function in (result.right_vectors, result.left_vectors):
        with pytest.raises(ValueError, match=r"shape \(3, 2\) do not match a scaling of \(6,\)"):
            function(np.ones((3, 2)))


@pytest.mark.parametrize("norm", [1, 2, 7.5, np.inf])
@pytest.mark.parametrize("criterion", ["l1", "strict"])
@pytest.mark.parametrize("M", [A, A.T, sparse.csc_array(A * 1e200), matrices.reducible([3, 1, 2])])
def test_imbalance_is_over_the_whole_matrix(norm, criterion, M):
    x = np.linspace(-1, 2, 6)
    expected = oracles.imbalance(M, x, norm, criterion, whole=True)
    assert osbx.imbalance(M, x, norm=norm, criterion=criterion) == pytest.approx(expected)


def test_the_repr_counts_several_components():
    A = np.triu(np.ones((3, 3)))
    assert repr(osbx.balance(A)).startswith("Balancing(n=3, components=3, method")
    assert "n=3, components<=3, converged" in repr(osbx.balance([A, A + 1]))
    assert "components" not in repr(osbx.balance(A + 1))
