"""Each variant makes the paper's updates, and the paper's claims hold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import osbx
from support import matrices, oracles
from support.matrices import BLOCK, VARIANTS

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")


def follow(A, method, sweeps=3, **options):
    seen = []
    result = osbx.balance(
        A, method=method, tol=1e-300, max_sweeps=sweeps, rng=7, callback=seen.append, **options
    )
    slow = oracles.Osborne(A, method, seed=7, **options)
    assert len(seen) == sweeps
    for state in seen:
        assert_allclose(state.x, slow.sweep(), rtol=1e-11, atol=1e-10)
        if options.get("norm") != np.inf:
            assert state.potential == pytest.approx(slow.potential(slow.x), rel=1e-11, abs=1e-10)
    assert result.updates == len(slow.history)
    assert_allclose(result.x, seen[-1].x, atol=1e-11)


PATHS = {
    "dense": lambda: (matrices.dense(23, spread=1), {}),
    "fortran": lambda: (np.asfortranarray(matrices.dense(13, spread=1)), {}),
    "strided": lambda: (matrices.dense(22, spread=1)[::2, ::-2], {}),
    "mostly zero": lambda: (matrices.ring(40, per_row=3).toarray(), {}),
    "csr": lambda: (matrices.ring(30, per_row=4), {}),
    "csc": lambda: (matrices.ring(30, per_row=4).tocsc(), {}),
    "squares": lambda: (matrices.dense(11, spread=1), {"norm": 2}),
    "powers": lambda: (matrices.ring(30, per_row=4), {"norm": 1.5}),
    "huge": lambda: (matrices.dense(11, spread=1) * 1e300, {}),
    "tiny": lambda: (matrices.ring(30, per_row=4) * 1e-300, {"norm": 2}),
    "log dense": lambda: (matrices.log_matrix(matrices.dense(11, spread=1)), {"log_input": True}),
    "log csr": lambda: (matrices.log_matrix(matrices.ring(30, per_row=4)), {"log_input": True}),
}


@pytest.mark.parametrize("method", VARIANTS)
@pytest.mark.parametrize("path", PATHS)
def test_follows_the_slow_version(backend, method, path):
    A, options = PATHS[path]()
    follow(A, method, **options)


@pytest.mark.parametrize("method", ["cyclic", "reshuffle", "random", *BLOCK[:2]])
class TestWhereTheChoiceIgnoresTheSums:
    @pytest.mark.parametrize("seed", range(4))
    def test_leaving_the_range_in_mid_sweep(self, method, seed):
        follow(matrices.dense(14, seed, spread=110), method, sweeps=5)
        follow(sparse.csr_array(matrices.dense(14, seed, spread=110)), method, sweeps=5)

    def test_maximum_norm(self, method):
        follow(matrices.ring(30, per_row=4), method, norm=np.inf)


@pytest.mark.parametrize("n", range(3, 36))
def test_every_remainder_of_the_vector_width(backend, n):
    follow(matrices.dense(n, n), "cyclic", sweeps=2)


@pytest.mark.parametrize("method", BLOCK)
def test_follows_a_given_colouring(method):
    A = matrices.chain(20, 3) + matrices.chain(20, 1).multiply(np.arange(20))
    follow(sparse.csr_array(A), method, coloring=np.arange(20) % 3 * 10)


def test_prefetching_changes_no_update():
    A, rng = matrices.ring(8000), oracles.SplitMix64(3)
    K = abs(A - sparse.diags_array(A.diagonal())).tocsr()
    columns, d = K.T.tocsr(), np.ones(8000)
    for k in rng.permutation(8000):
        row, column = slice(*K.indptr[k : k + 2]), slice(*columns.indptr[k : k + 2])
        c = columns.data[column] @ d[columns.indices[column]]
        d[k] = np.sqrt(c / (K.data[row] @ (1 / d[K.indices[row]])))
    x = osbx.balance(A, method="reshuffle", max_sweeps=1, rng=3).x
    assert_allclose(x, np.log(d) - np.log(d).mean(), atol=1e-12)


@pytest.mark.parametrize("method", matrices.METHODS)
def test_the_potential_never_rises(method):
    seen = []
    A = matrices.grid(8, 2)
    osbx.balance(A, method=method, tol=1e-9, max_sweeps=200, rng=1, callback=seen.append)
    potentials = [np.log(A.sum())] + [state.potential for state in seen]
    assert len(seen) > 2
    assert np.diff(potentials).max() < 1e-13


@pytest.mark.parametrize("method", VARIANTS)
def test_each_update_lowers_the_potential_as_the_lemma_says(method):
    A, seen = matrices.ring(15, per_row=3), []
    osbx.balance(A, method=method, tol=1e-30, max_sweeps=2, rng=5, callback=seen.append)
    slow = oracles.Osborne(A, method, seed=5)
    slow.sweep(), slow.sweep()
    afters = [x for _, x in slow.history[1:]] + [slow.x]
    total = 0
    for (k, before), after in zip(slow.history, afters, strict=True):
        r, c = slow.shares(before)
        drop = -np.log1p(-((np.sqrt(r[k]) - np.sqrt(c[k])) ** 2))
        assert slow.potential(before) - slow.potential(after) == pytest.approx(drop, abs=1e-10)
        total += drop
    assert slow.potential(np.zeros(15)) - seen[-1].potential == pytest.approx(total, abs=1e-10)


@pytest.mark.parametrize("method", ["greedy", "random", "weighted", "block-random", "block-greedy"])
@pytest.mark.parametrize("A", [matrices.ring(60), matrices.chain(30, 9), matrices.grid(6, 2)])
def test_update_counts_stay_within_the_proven_bound(method, A):
    """An update gains ε² / 4n, in expectation, and there is only log κ to gain."""
    n, tol = A.shape[0], 0.05
    log_kappa = np.log(A.sum() / A.data.min())
    results = [osbx.balance(A, method=method, tol=tol, rng=seed) for seed in range(5)]
    assert all(result.converged for result in results)
    assert 0 < np.mean([result.updates for result in results]) <= 4 * n * log_kappa / tol**2
