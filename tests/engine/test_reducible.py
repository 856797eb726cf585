import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles

LAYOUTS = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]


@pytest.mark.parametrize("seed", range(30))
def test_components_are_scipys(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 120)
    A = rng.random((n, n)) < rng.uniform(0.5, 4) / n
    for layout in LAYOUTS:
        assert_array_equal(osbx.balance(layout(A)).components, oracles.components(A))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(5))
def test_blocks_are_shifted_only_as_far_as_needed(layout, seed):
    A = matrices.reducible([4, 1, 6, 1, 2, 3], seed)
    result = osbx.balance(layout(A), tol=1e-9)
    B, labels = np.abs(result.apply(A)), result.components
    inside = labels[:, None] == labels
    assert oracles.imbalance(A, result.x) <= 1e-9
    assert B[~inside].max() <= B[inside].max() * (1 + 1e-12)
    for label in range(labels.max() + 1):
        if abs(result.x[labels == label].mean()) > 1e-9:
            entering = B[labels != label][:, labels == label]
            assert entering.max() == pytest.approx(B[inside].max())
    assert_allclose(result.x, osbx.balance(A, tol=1e-9).x, atol=1e-7)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_shrink_balances_the_whole_matrix(layout, norm, tol):
    A = matrices.reducible([4, 1, 6, 1, 2, 3])
    result = osbx.balance(layout(A), reducible="shrink", norm=norm, tol=tol)
    reached = oracles.imbalance(A, result.x, norm, whole=True)
    assert reached <= tol
    assert result.imbalance == pytest.approx(reached, abs=1e-13)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_shrunken_start_costs_no_sweep(layout):
    A = layout([[0, 1, 0, 0], [1, 0, 1e-9, 0], [0, 0, 0, 1e-8], [0, 0, 1e-12, 0]])
    result = osbx.balance(A, reducible="shrink", x0=[0, 0, 1, 2])
    assert (result.sweeps, result.x.tolist()) == (0, [0, 0, 1, 2])
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x, whole=True))


def test_shrink_needs_a_cycle():
    with pytest.raises(ValueError, match="no cycle"):
        osbx.balance([[1, 1], [0, 1]], reducible="shrink")


def test_raise_carries_the_labels():
    with pytest.raises(osbx.NotIrreducibleError, match="2 strongly connected") as caught:
        osbx.balance([[0, 1, 1], [1, 0, 0], [0, 0, 1]], reducible="raise")
    assert isinstance(caught.value, ValueError)
    assert_array_equal(pickle.loads(pickle.dumps(caught.value)).labels, [0, 0, 1])
    assert osbx.balance([[0, 1], [1, 0]], reducible="raise").converged


def test_a_stored_zero_is_no_edge():
    A = sparse.csr_array(([2.0, 0.0], [1, 0], [0, 1, 2]), shape=(2, 2))
    assert_array_equal(osbx.balance(A).components, [0, 1])


def test_a_long_path_needs_no_recursion():
    n = 300_000
    result = osbx.balance(matrices.path(n))
    assert_array_equal(result.components, np.arange(n))
    assert_allclose(result.x, np.arange(n) * np.log(3), rtol=1e-9)


@pytest.mark.parametrize("method", matrices.METHODS)
def test_many_small_components(method):
    A = sparse.csr_array(sparse.kron(sparse.identity(20_000), [[0, 4], [1, 0]]))
    result = osbx.balance(A, method=method, rng=0)
    assert_allclose(result.scale[1::2] / result.scale[::2], 2)


def test_a_colouring_spans_components():
    A = matrices.reducible([4, 3, 5])
    result = osbx.balance(A, method="block-random", coloring=np.arange(12)[::-1], rng=0)
    assert oracles.imbalance(A, result.x) <= 1e-3


@matrices.needs_data
def test_the_shift_keeps_the_norm_of_a_real_matrix():
    A = matrices.real_matrix("fs_183_1")
    assert np.linalg.norm(osbx.balance(A).apply(A).data) < 2e9  # it is 1e9, and 5e22 unshifted
