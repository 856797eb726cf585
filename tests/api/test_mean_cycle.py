import pickle
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import osbx
from osbx._mean_cycle.compiled import howard
from osbx._mean_cycle.reading import read_edges
from support import matrices, oracles, weighted_graphs

LARGEST = np.finfo(float).max


@pytest.fixture(params=["howard", "balancing"])
def solve(request):
    return partial(osbx.min_mean_cycle, method=request.param)


def seeds(quick, total):
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(total)]


def exact_least_mean(W):
    """Karp's formula in fractions."""
    n = len(W)
    edges = [(i, j, Fraction(W[i, j])) for i, j in np.argwhere(np.isfinite(W)).tolist()]
    walks = [dict.fromkeys(range(n), Fraction(0))]
    for _ in range(n):
        longer = {}
        for i, j, weight in edges:
            if i in walks[-1] and (j not in longer or walks[-1][i] + weight < longer[j]):
                longer[j] = walks[-1][i] + weight
        walks.append(longer)
    return min(max((walks[n][j] - walks[k][j]) / (n - k) for k in range(n)) for j in walks[n])


def assert_exactly_certified(found, W, tol):
    cycle, least = found.cycle, exact_least_mean(W)
    mean = sum(map(Fraction, W[cycle, np.roll(cycle, -1)])) / len(cycle)
    assert found.mean == pytest.approx(float(mean), rel=1e-15, abs=1e-323)
    assert Fraction(found.lower_bound) <= least
    assert 0 <= found.mean - found.lower_bound <= tol


def random_graph(rng, weights):
    n = len(weights)
    W = np.where(rng.random((n, n)) < rng.uniform(1, 4) / n, weights, np.inf)
    W[0, n - 1] = W[n - 1, 0] = 70
    return W


def assert_certified(found, weight_of, tol):
    cycle = found.cycle
    assert len(set(cycle)) == len(cycle) > 0
    assert cycle[0] == cycle.min()
    assert found.mean == pytest.approx(weight_of(cycle, np.roll(cycle, -1)).mean(), rel=1e-14)
    assert 0 <= found.mean - found.lower_bound <= tol


@pytest.mark.parametrize("seed", seeds(18, 60))
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_against_karp(solve, seed, tol):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 70)
    weights = [rng.normal(0, 100, (n, n)), rng.integers(0, 3, (n, n)), rng.lognormal(0, 3, (n, n))]
    W = np.where(rng.random((n, n)) < rng.uniform(1, 5) / n, weights[seed % 3], np.inf)
    W[0, n - 1] = W[n - 1, 0] = 7
    rows, columns = np.nonzero(np.inf > W)
    for given in (W, sparse.coo_array((W[rows, columns], (rows, columns)), W.shape)):
        found = solve(given, tol=tol)
        assert_certified(found, lambda i, j: W[i, j], tol)
        assert found.lower_bound - 1e-11 <= oracles.karp(W) <= found.mean + 1e-11


@pytest.mark.parametrize(
    "A", [matrices.ring(3000, per_row=1), matrices.grid(40, 2), matrices.ring(3000, per_row=2)]
)
def test_graphs_with_long_paths(solve, A):
    W = matrices.with_values(A, np.random.default_rng(0).uniform(-1000, 1000, A.nnz))
    assert_certified(solve(W, tol=1e-6), lambda i, j: W[i, j], 1e-6)


@pytest.mark.parametrize("n", [5000, pytest.param(50_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("loops", [0, 0.6])
def test_a_long_ring_that_looks_balanced(solve, n, loops):
    k = np.arange(n)
    W = sparse.csr_array((1.0 + (k < n / 2), (k, (k + 1) % n)))
    found = solve(W + (1 + loops) * sparse.identity(n) if loops else W)
    assert (len(found.cycle), found.mean) == (n, 1.5)
    assert found.lower_bound >= 1.5 - 1e-6


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
def test_any_size_of_weight(solve, size):
    W = np.array([[5, 1, 9], [2, 4, 1], [1, 9, 8]]) * size
    assert solve(W, tol=1e-6 * size).cycle.tolist() == [0, 1, 2]


def test_a_huge_weight_elsewhere_costs_no_accuracy(solve):
    W = np.array([[1e18, 1, 9], [2, 4, 1.5], [1, 1e18, 8]])
    assert_certified(solve(W, tol=1e-9), lambda i, j: W[i, j], 1e-9)


def test_an_impossible_tolerance_warns(solve):
    with pytest.warns(osbx.ConvergenceWarning, match="rounding"):
        found = solve([[5, 0.1], [0.7, 4]], tol=1e-30)
    assert found.lower_bound <= found.mean == pytest.approx(0.4)


@pytest.mark.slow
@matrices.needs_data
def test_a_real_circuit(solve):
    W = matrices.real_matrix("iscas_s38417")
    found = solve(W, tol=1e-6)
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
        (np.asfortranarray([[1, np.nan], [-np.inf, 1]]), r"W\[0, 1\] is nan"),
        (sparse.csc_array([[1, np.nan], [-np.inf, 1]]), r"W\[0, 1\] is nan"),
        (sparse.csr_array(([np.inf, -np.inf], [0, 0], [0, 2]), (1, 1)), r"W\[0, 0\] is -inf"),
        (sparse.csr_array((3, 3)), "no cycle"),
        (np.ones((2, 3)), "square"),
    ],
)
def test_refusals(solve, W, words):
    with pytest.raises(ValueError, match=words):
        solve(W)


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method must be one of 'auto', 'howard', 'balancing'"):
        osbx.min_mean_cycle([[1]], method="karp")


@pytest.mark.parametrize("seed", seeds(5, 60))
@pytest.mark.parametrize("huge", [1e18, 1e30, 1e100, 1e308, LARGEST])
def test_a_huge_weight_gives_the_answer_of_no_edge(solve, huge, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 100)
    W = random_graph(rng, rng.integers(-(seed % 2) * 20, 20, (n, n)))
    # All the missing edges, or so few that some are the only way into or out of a part.
    filled = np.isinf(W) & (rng.random((n, n)) < [1, 2 / n, 0.3][seed % 3])
    found, expected = solve(np.where(filled, huge, W)), solve(W)
    assert found.cycle.tolist() == expected.cycle.tolist()
    assert (found.mean, found.lower_bound) == (expected.mean, expected.lower_bound)
    assert found.mean == pytest.approx(oracles.karp(W), abs=1e-9)


@pytest.mark.parametrize("seed", seeds(2, 40))
@pytest.mark.parametrize(
    ("down", "up"),
    [(1e30, np.inf), (1e308, np.inf), (1e18, 1e30), (1e29, 1e30), (1e30, 1e30), (1e307, 1e308)],
)
def test_huge_negative_weights_between_parts(solve, down, up, seed):
    rng = np.random.default_rng(seed)
    W = random_graph(rng, rng.normal(0, 10, (12, 12)))
    W[0, 1] = W[1, 0] = 5
    first, between = np.arange(12) < rng.integers(2, 11), rng.random((12, 12)) < 0.3
    W[np.outer(first, ~first)] = W[np.outer(~first, first)] = np.inf
    W[np.outer(first, ~first) & between] = -down
    W[np.outer(~first, first) & between] = up
    assert_exactly_certified(solve(W), W, 1e-6)


@pytest.mark.parametrize("seed", seeds(4, 100))
@pytest.mark.parametrize("decades", [20, 300])
def test_weights_of_every_size_at_once(solve, decades, seed):
    rng = np.random.default_rng(seed)
    W = random_graph(rng, 10 ** rng.uniform(-decades / 10, decades, (12, 12)))
    tol = 1e-9 * float(exact_least_mean(W))
    assert_exactly_certified(solve(W, tol=tol), W, tol)


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.parametrize("seed", seeds(8, 200))
def test_the_bound_holds_whatever_rounding_does(solve, seed):
    rng = np.random.default_rng(seed)
    shape, y = (8, 8), rng.normal(0, 10.0 ** rng.integers(0, 17), 8)
    weights = [
        0.1 + y[:, None] - y,
        1 + rng.integers(-2, 3, shape) * np.finfo(float).eps,
        rng.choice([-LARGEST, LARGEST, 1e308, 5e-324, -1e-320, 0.3], shape),
        rng.choice([-1, 1], shape) * 10 ** rng.uniform(-320, 308, shape),
    ]
    W = random_graph(rng, weights[seed % 4])
    assert_exactly_certified(solve(W, tol=5e-324), W, np.inf)


@pytest.mark.parametrize("weight", [0, 0.1, -3, 5e-324, LARGEST, -LARGEST])
def test_every_cycle_ties(solve, weight):
    found = solve(np.where(np.eye(6), np.inf, weight))
    assert found.mean == found.lower_bound == weight


@pytest.mark.parametrize("n", [4000, pytest.param(100_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("disguise", [0, 100])
@pytest.mark.parametrize("family", weighted_graphs.LONG_PATHS)
def test_long_paths_take_few_rounds(family, disguise, n):
    W = weighted_graphs.long_paths(family, n, disguise)
    assert howard(read_edges(W))[3] <= 10 * np.log2(n)
    assert_certified(osbx.min_mean_cycle(W), lambda i, j: W[i, j], 1e-6)


@pytest.mark.parametrize("family", weighted_graphs.LONG_PATHS)
def test_long_paths_against_karp(family):
    W = weighted_graphs.long_paths(family, 150, disguise=10).tocoo()
    full = np.full(W.shape, np.inf)
    full[W.row, W.col] = W.data
    assert osbx.min_mean_cycle(W).mean == pytest.approx(oracles.karp(full), abs=1e-9)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok"])
@pytest.mark.parametrize("dtype", [float, np.float32, np.int8, np.longdouble])
def test_stored_zeros_are_edges(solve, layout, dtype):
    entries = np.array([0, 0, 3, 2, 9], dtype), ([1, 3, 2, 0, 1], [3, 2, 1, 0, 0])
    W = sparse.coo_array(entries, (4, 4)).asformat(layout)
    found = solve(W)
    assert (found.cycle.tolist(), found.mean, W.nnz) == ([1, 3, 2], 1, 5)


def test_parallel_edges_stay_apart_and_the_input_is_kept(solve):
    W = sparse.csr_array((np.array([100, 127, 100, 2], np.int8), [1, 0, 1, 0], [0, 3, 4]), (2, 2))
    assert solve(W).mean == 51
    assert solve(sparse.coo_array(([1, 5, 2], ([0, 0, 1], [1, 1, 0])))).mean == 1.5
    assert (W.data.tolist(), W.indices.tolist()) == ([100, 127, 100, 2], [1, 0, 1, 0])


def test_any_memory_order_keeps_the_direction(solve):
    W = np.array([[5, 1, 9], [2, 4, 1], [1, 9, 8.0]])
    for given in (
        np.asfortranarray(W),
        W.repeat(2, 1)[:, ::2],
        W[::-1].copy()[::-1],
        W.astype(">f8"),
    ):
        assert solve(given).cycle.tolist() == [0, 1, 2]


def test_a_pickle_may_name_the_private_module():
    assert pickle.loads(b"cosbx._mean_cycle\nMeanCycle\n.") is osbx.MeanCycle
