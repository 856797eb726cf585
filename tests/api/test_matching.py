import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import osbx
from osbx._frontend.matching import match_rows
from support import matrices


def check(pattern):
    partners = match_rows(len(pattern), *pattern.nonzero())
    matched = np.flatnonzero(partners >= 0)
    assert pattern[matched, partners[matched]].all()
    assert len(set(partners[matched])) == len(matched)
    assert len(matched) == pattern[linear_sum_assignment(pattern, maximize=True)].sum()


@pytest.mark.parametrize("n", [0, 1, 2, 5, 30, 200])
@pytest.mark.parametrize("per_row", [0, 1, 2, 4, 200])
def test_random_patterns(n, per_row):
    check(np.random.default_rng(n).random((n, n)) * n < per_row)


@pytest.mark.parametrize("width", [2, 3, 8])
def test_layers_that_lead_nowhere(width):
    """A search that forgets its dead ends walks every path through these."""
    blocks = np.eye(60) + np.eye(60, k=1)
    pattern = np.kron(blocks, np.ones((width, width))) > 0
    pattern[-1], pattern[-1, 0] = False, True
    pattern[:, -1] = False
    check(pattern)


@matrices.needs_data
@pytest.mark.slow
@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_a_real_matrix_as_a_pencil(path):
    A = sparse.csr_array(matrices.load(path))
    if A.shape[0] > 5000:
        pytest.skip("large")
    result = osbx.balance_pencil(A, A)
    assert np.isfinite([result.x, result.y]).all()
    assert (result.undo(result.apply(A)) != A).nnz == 0


@pytest.mark.parametrize("seed", range(30))
def test_long_searches_that_go_on_together_find_the_largest_product(seed):
    rng, side = np.random.default_rng(seed), 45
    mesh = sparse.kronsum(
        *[sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(side,) * 2)] * 2
    )
    A = sparse.csr_array(mesh if seed % 2 else matrices.ring(side**2, per_row=4, seed=seed))
    A.data = [np.ones(A.nnz), rng.integers(1, 4, A.nnz) * 1.0, rng.random(A.nnz)][seed % 3]
    A = A[rng.permutation(side**2)][:, rng.permutation(side**2)]
    with warnings.catch_warnings(action="ignore", category=osbx.ScalingWarning):
        result = osbx.equilibrate(A, norm=np.inf, method="matching")
    B = result.apply(A)  # it is its own proof, by duality
    assert sorted(result.matching) == list(range(side**2))
    assert abs(B[np.arange(side**2), result.matching] - 1).max() < 1e-11 > B.max() - 1
