"""No result depends on the order of the stored entries, or on one being stored in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from osbx import linalg
from support import matrices

CALLS = {
    "balance": lambda A: osbx.balance(A, tol=1e-12).x,
    "logs": lambda A: osbx.balance(A, tol=1e-12, log_input=True).x,
    "apply": lambda A: osbx.balance(A, tol=1e-12).apply(A),
    "imbalance": lambda A: osbx.imbalance(A),
    "Balancer": lambda A: osbx.Balancer(A, tol=1e-12).solve(A).x,
    "matrix_balance": lambda A: osbx.matrix_balance(A)[0],
    "equilibrate": lambda A: osbx.equilibrate(A, tol=1e-12).apply(A),
    "balance_pencil": lambda A: osbx.balance_pencil(A, A.T).apply(A),
    "eigs": lambda A: abs(linalg.eigs(A, 1, rng=0)[0]),
    "eigs near": lambda A: abs(linalg.eigs(A, 1, sigma=0.5, rng=0)[0]),
    "expm_multiply": lambda A: linalg.expm_multiply(A, np.ones(A.shape[0]), 0, 0.01, 2),
}


def scrambled(A, layout, rng):
    """Each entry is stored as two parts of opposite signs, in any order."""
    A = A.tocoo()
    order = rng.permutation(2 * A.nnz)
    rows, columns = (np.tile(index, 2)[order] for index in (A.row, A.col))
    values = np.r_[3 * A.data, -2 * A.data][order]
    if layout == "coo":
        return sparse.coo_array((values, (rows, columns)), A.shape)
    major, minor = (rows, columns) if layout == "csr" else (columns, rows)
    order, indptr = np.argsort(major, kind="stable"), np.r_[0, np.bincount(major).cumsum()]
    return getattr(sparse, f"{layout}_array")((values[order], minor[order], indptr), A.shape)


def whole_numbers(rng, n=40):
    A = sparse.csr_array(matrices.ring(n, rng.integers(100), per_row=4) + sparse.eye(n))
    A.data = rng.integers(1, 10, A.nnz).astype(float)
    return A


def as_array(result):
    return result.toarray() if sparse.issparse(result) else result


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
@pytest.mark.parametrize("name", CALLS)
def test_scrambled_storage_changes_nothing(name, layout):
    rng = np.random.default_rng(0)
    A = whole_numbers(rng)
    given = scrambled(A, layout, rng)
    stored = given.data.copy()
    assert_allclose(as_array(CALLS[name](given)), as_array(CALLS[name](A)), rtol=1e-7, atol=1e-10)
    assert_array_equal(given.data, stored)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
@pytest.mark.parametrize("method", ["howard", "balancing"])
def test_the_lightest_of_parallel_edges_counts(layout, method):
    rng = np.random.default_rng(1)
    A = whole_numbers(rng)
    found = osbx.min_mean_cycle(scrambled(A, layout, rng), method=method)
    assert found.mean == pytest.approx(osbx.min_mean_cycle(-2 * A).mean)
