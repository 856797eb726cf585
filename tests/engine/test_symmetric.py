"""Symmetric matrices, which are scaled by one vector."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, tables
from support.oracles import marginal_error


def nearly_bipartite(n, link):
    path = tables.band(n, False)[0]
    return (sparse.triu(path, 1) + sparse.triu(path, 1).T + link * sparse.eye_array(n)).tocsr()


def graded(A, decades):
    d = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-decades, decades, A.shape[0]))
    upper = sparse.triu(d @ A @ d)
    return (upper + sparse.triu(upper, 1).T).tocsr()


MATRICES = {
    "map": lambda: tables.contact_map(150, 20),
    "no diagonal": lambda: sparse.csr_array(
        tables.contact_map(150, 20).toarray() * (1 - np.eye(150))
    ),
    "blocks": lambda: sparse.block_diag(
        [tables.contact_map(60, 20), [[3]], [[0, 2], [2, 0]], tables.contact_map(40, 20, 1)], "csr"
    ),
    "nearly bipartite": lambda: nearly_bipartite(300, 1e-4),
    "bipartite": lambda: nearly_bipartite(300, 0),
    "wide": lambda: graded(tables.contact_map(80, 20), 120),
}


@pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")
@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"norm": 2}, {"criterion": "strict"}, {"workers": 2}, {"log_input": True}]
)
def test_one_vector_meets_the_targets(name, dense, options):
    A = MATRICES[name]()
    A = A.toarray() if dense else A
    given = matrices.log_matrix(A) if "log_input" in options else A
    result = osbx.equilibrate(given, tol=1e-9, **options)
    assert_array_equal(result.x, result.y)
    error = marginal_error(A, result, norm=options.get("norm", 1))
    assert error <= (2.01e-9 if "criterion" in options else 1.01e-9)
    if "criterion" not in options:
        assert result.imbalance == pytest.approx(error, rel=1e-3, abs=1e-13)


def test_a_known_scaling_is_found_in_few_sweeps():
    K, x = tables.contact_map(200), np.random.default_rng(0).normal(0, 3, 200)
    A, sums = K.toarray() * np.exp(-(x[:, None] + x)), K @ np.ones(200)
    seen = []
    result = osbx.equilibrate(A, sums, sums, tol=1e-12, callback=seen.append)
    assert_allclose(result.x, x, atol=1e-9)
    assert all(np.array_equal(sweep.x, sweep.y) for sweep in seen)
    assert result.sweeps < osbx.equilibrate(A, sums, sums, tol=1e-12, method="sinkhorn").sweeps / 2
    lopsided = osbx.equilibrate(A, sums, sums, tol=1e-12, x0=(x, np.zeros(200)))
    assert_allclose(lopsided.x, x, atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("fault", ["entry", "missing", "cycle", "swap"])
def test_a_single_fault_in_the_symmetry_is_seen(fault, store, seed):
    A = tables.contact_map(70).toarray() + 1
    i, j, k = np.random.default_rng(seed).choice(70, 3, replace=False)
    if fault == "swap":
        A[i, j] = A[k, i] = 1000
        A[j, i] = A[i, k] = 2000
    elif fault == "cycle":  # every row still has the sum of its column
        A[[i, j, k], [j, k, i]] += 100
    else:
        A[i, j] *= 1.001 * (fault == "entry")
    assert marginal_error(A, osbx.equilibrate(store(A), tol=1e-12)) < 1.01e-12
