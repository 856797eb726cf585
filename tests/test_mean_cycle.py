import matrices
import numpy as np
import oracles
import pytest
from scipy import sparse

import osbx


def assert_certified(found, weight_of, tol):
    cycle = found.cycle
    assert len(set(cycle)) == len(cycle) > 0
    assert found.mean == pytest.approx(weight_of(cycle, np.roll(cycle, -1)).mean(), rel=1e-14)
    assert 0 <= found.mean - found.lower_bound <= tol


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_against_karp(seed, tol):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 70)
    weights = [rng.normal(0, 100, (n, n)), rng.integers(0, 3, (n, n)), rng.lognormal(0, 3, (n, n))]
    W = np.where(rng.random((n, n)) < rng.uniform(1, 5) / n, weights[seed % 3], np.inf)
    W[0, n - 1] = W[n - 1, 0] = 7
    rows, columns = np.nonzero(np.inf > W)
    for given in (W, sparse.coo_array((W[rows, columns], (rows, columns)), W.shape)):
        found = osbx.min_mean_cycle(given, tol=tol)
        assert_certified(found, lambda i, j: W[i, j], tol)
        assert found.lower_bound - 1e-11 <= oracles.karp(W) <= found.mean + 1e-11


@pytest.mark.parametrize(
    "A", [matrices.ring(3000, per_row=1), matrices.grid(40, 2), matrices.ring(3000, per_row=2)]
)
def test_graphs_with_long_paths(A):
    W = matrices.with_values(A, np.random.default_rng(0).uniform(-1000, 1000, A.nnz))
    assert_certified(osbx.min_mean_cycle(W, tol=1e-6), lambda i, j: W[i, j], 1e-6)


@pytest.mark.parametrize("n", [5000, 50_000])
@pytest.mark.parametrize("loops", [0, 0.6])
def test_a_long_ring_that_looks_balanced(n, loops):
    k = np.arange(n)
    W = sparse.csr_array((1.0 + (k < n / 2), (k, (k + 1) % n)))
    found = osbx.min_mean_cycle(W + (1 + loops) * sparse.identity(n) if loops else W)
    assert (len(found.cycle), found.mean) == (n, 1.5)
    assert found.lower_bound >= 1.5 - 1e-6


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
def test_any_size_of_weight(size):
    W = np.array([[5, 1, 9], [2, 4, 1], [1, 9, 8]]) * size
    assert osbx.min_mean_cycle(W, tol=1e-6 * size).cycle.tolist() == [0, 1, 2]


def test_a_huge_weight_elsewhere_costs_no_accuracy():
    W = np.array([[1e18, 1, 9], [2, 4, 1.5], [1, 1e18, 8]])
    assert_certified(osbx.min_mean_cycle(W, tol=1e-9), lambda i, j: W[i, j], 1e-9)


def test_an_impossible_tolerance_warns():
    with pytest.warns(osbx.ConvergenceWarning, match="rounding"):
        found = osbx.min_mean_cycle([[5, 0.1], [0.7, 4]], tol=1e-30)
    assert found.lower_bound <= found.mean == pytest.approx(0.4)


@matrices.needs_data
def test_a_real_circuit():
    W = matrices.real_matrix("iscas_s38417")
    found = osbx.min_mean_cycle(W, tol=1e-6)
    assert_certified(found, lambda i, j: W[i, j], 1e-6)
    # Bellman-Ford settles only if no cycle is below the bound.
    edges, distances = W.tocoo(), np.zeros(W.shape[0])
    for _ in range(len(distances)):
        before = distances.copy()
        np.minimum.at(distances, edges.col, before[edges.row] + edges.data - found.lower_bound)
        if np.array_equal(distances, before):
            break
    assert np.array_equal(distances, before)


@pytest.mark.parametrize(
    ("W", "words"),
    [
        (sparse.csr_array(np.triu(np.ones((3, 3)), 1)), "no cycle"),
        (np.zeros((0, 0)), "no cycle"),
        ([[np.inf]], "no cycle"),
        ([[1, np.nan], [1, 1]], r"W\[0, 1\] is nan"),
        ([[-np.inf]], r"W\[0, 0\] is -inf"),
        (np.ones((2, 3)), "square"),
    ],
)
def test_refusals(W, words):
    with pytest.raises(ValueError, match=words):
        osbx.min_mean_cycle(W)
