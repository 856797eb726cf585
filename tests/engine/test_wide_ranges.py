"""Entries that span hundreds of decades, and their limit, the maximum norm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import logsumexp

import osbx
from support import matrices, oracles
from support.matrices import rising_chain, spread_over, with_values


def wide(n, decades, seed=0, per_row=3):
    return spread_over(matrices.ring(n, seed, per_row), decades, seed)


def without_short_cycles(n, decades):
    """No heavy pair of entries can hide the rest from the l1 criterion."""
    entries = wide(n, decades).tocoo()
    keep = (entries.col - entries.row) % 8 == 1
    columns = np.where(keep, entries.col, (entries.col // 8 * 8 + (entries.row + 1) % 8))
    return sparse.csr_array((entries.data, (entries.row, columns)), shape=(n, n))


def roughened(A, sigma):
    return with_values(A, A.data * np.exp(np.random.default_rng(0).normal(0, sigma, A.nnz)))


def tree(n):
    children = np.arange(1, n)
    parents = np.maximum(children - np.random.default_rng(0).integers(1, 6, n - 1), 0)
    ends = np.r_[children, parents], np.r_[parents, children]
    return sparse.csr_array((np.repeat([4.0, 1.0], n - 1), ends), shape=(n, n))


def two_way_ring(n):
    k, after = np.arange(n), np.roll(np.arange(n), -1)
    values = np.r_[1 + k / 50, np.ones(n)]
    return sparse.csr_array((values, (np.r_[k, after], np.r_[after, k])), shape=(n, n))


def band(n):
    offsets = [-2, -1, 1, 2]
    return sparse.diags_array(
        [np.full(n - abs(k), 3.0**k) for k in offsets], offsets=offsets
    ).tocsr()


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("decades", [10, 30, 150, 300])
def test_a_loose_tolerance_needs_no_factorisation(decades, norm):
    A = without_short_cycles(2000, decades)
    result = osbx.balance(A, norm=norm)
    assert result.method in ("cyclic", "anderson")
    assert result.sweeps < 300
    assert oracles.imbalance(A, result.x, norm) <= 1e-3


@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-10), ("strict", 1e-3), ("strict", 1e-10)])
@pytest.mark.parametrize(("decades", "per_row"), [(10, 2), (30, 3), (150, 8), (300, 3)])
def test_tight_tolerances(decades, per_row, criterion, tol):
    A = wide(1500, decades, seed=1, per_row=per_row)
    result = osbx.balance(A, tol=tol, criterion=criterion)
    assert result.sweeps < 400
    assert oracles.imbalance(A, result.x, criterion=criterion) <= tol


@pytest.mark.parametrize("reach", [1e3, 1e6, 1e9])
def test_logarithms_beyond_any_double(reach):
    A = matrices.log_matrix(without_short_cycles(800, 1)) * reach
    result = osbx.balance(A, log_input=True)
    assert result.sweeps < 600
    assert oracles.imbalance(A, result.x, log_input=True) <= 1e-3


def test_dense_storage_with_a_diagonal():
    A = 10 ** np.random.default_rng(0).uniform(-300, 300, (240, 240))
    A[np.subtract.outer(np.arange(240), np.arange(240)) % 4 != 1] = 0
    np.fill_diagonal(A, 1e308)
    for given in (A, np.asfortranarray(A)):
        assert oracles.imbalance(A, osbx.balance(given, tol=1e-9).x) <= 1e-9


@pytest.mark.parametrize("pattern", [matrices.ring(600, per_row=1), without_short_cycles(600, 1)])
def test_a_path_is_counted_and_shown_truthfully(pattern):
    A, seen = spread_over(pattern, 300), []
    result = osbx.balance(A, tol=1e-8, callback=seen.append)
    assert [state.sweep for state in seen] == list(range(1, result.sweeps + 1))
    assert result.updates == 600 * result.sweeps
    assert_array_equal(result.x, osbx.balance(A, tol=1e-8).x)
    rises = np.diff([state.potential for state in seen])
    assert rises.max() < 1e-11
    assert (rises[:12] == 0).any()  # x waits for the path
    rows, columns, logs = oracles.edges(A)
    for state in seen[::7]:
        potential = logsumexp((logs + state.x[rows] - state.x[columns]).astype(float))
        assert state.potential == pytest.approx(potential, abs=1e-9)


@pytest.mark.parametrize(
    ("A", "norm", "limit"),
    [(without_short_cycles(600, 300), 1, limit) for limit in (6, 12, 30)]
    + [(rising_chain(500), np.inf, limit) for limit in (30, 31)],
)
def test_the_sweeps_may_run_out_on_a_path(A, norm, limit):
    with pytest.warns(osbx.ConvergenceWarning):
        result = osbx.balance(A, norm=norm, tol=1e-13, max_sweeps=limit)
    assert (result.sweeps, result.updates) == (limit, limit * A.shape[0])
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x, norm), rel=1e-6)


def test_a_balancer_forgets_a_path_that_was_left_open():
    first, second = (spread_over(without_short_cycles(600, 1), 300, seed) for seed in (1, 2))

    def stop(state):
        if state.sweep == 8 and stops:
            raise stops.pop()

    stops = [StopIteration]
    balancer = osbx.Balancer(first, callback=stop)
    with pytest.warns(osbx.ConvergenceWarning):
        balancer.solve(first.data)
    assert_array_equal(balancer.solve(second.data).x, osbx.balance(second).x)


def test_pruning_keeps_the_weak_links_between_clusters():
    blocks = sparse.lil_array(sparse.block_diag([wide(400, 8, seed, 6) for seed in range(4)]))
    for k in range(4):
        blocks[400 * k, 400 * ((k + 1) % 4) + 1] = 10.0 ** (k - 2)
    result = osbx.balance(blocks.tocsr(), tol=1e-11, criterion="strict", method="newton")
    assert result.sweeps < 40
    assert oracles.imbalance(blocks, result.x, criterion="strict") <= 1e-11


ORDERS = {
    "as given": np.arange(2000),
    "reversed": np.arange(2000)[::-1],
    "shuffled": np.random.default_rng(0).permutation(2000),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-3), ("strict", 1e-9)])
def test_the_maxima_of_a_chain(order, criterion, tol):
    order = ORDERS[order]
    A = rising_chain(2000)[order][:, order]
    result = osbx.balance(A, norm=np.inf, criterion=criterion, tol=tol)
    assert result.sweeps < 100
    assert_allclose(np.diff(result.x[np.argsort(order)]), np.log(np.arange(2, 2001)), atol=1e-6)


MAXIMA = {
    "dense chain": lambda: rising_chain(300).toarray(),
    "rough chain": lambda: roughened(rising_chain(1000), 0.1),
    "steep chain": lambda: matrices.chain(1000, 1e-150, 1e150),
    "tree": lambda: tree(1000),
    "cycle": lambda: matrices.ring(1000, per_row=1),
    "two-way ring": lambda: two_way_ring(1000),
    "rough band": lambda: roughened(band(1000), 0.3),
    "grid": lambda: matrices.grid(30, 2),
}


@pytest.mark.parametrize("name", MAXIMA)
def test_maxima_converge(name):
    A = MAXIMA[name]()
    result = osbx.balance(A, norm=np.inf, tol=1e-9)
    assert result.sweeps < 300
    assert oracles.imbalance(A, result.x, np.inf) <= 1e-9


@pytest.mark.slow
def test_the_maxima_of_a_long_chain():
    result = osbx.balance(rising_chain(100_000), norm=np.inf, tol=1e-8)
    assert result.sweeps < 100
    assert_allclose(np.diff(result.x), np.log(np.arange(2, 100_001)), atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("criterion", ["l1", "strict"])
@pytest.mark.parametrize("size", [1e12, 1e18, 1e20, 1e100, 1e280])
@pytest.mark.parametrize(
    "A", [matrices.chain(30, 1), matrices.ring(40, per_row=1), wide(300, 1), matrices.grid(6, 2)]
)
def test_a_wild_start_comes_in(A, size, criterion, method):
    x0 = size * np.random.default_rng(0).normal(size=A.shape[0])
    result = osbx.balance(A, x0=x0, criterion=criterion, method=method, max_sweeps=20_000)
    assert oracles.imbalance(A, result.x, criterion=criterion) <= 1e-3
