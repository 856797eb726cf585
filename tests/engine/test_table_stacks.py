"""Stacks for row-and-column scaling, whose lanes must give what each matrix gets alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from support.oracles import marginal_error

pytestmark = [
    pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::osbx.ScalingWarning"),
]
STORES = {
    "rows": np.array,
    "columns": lambda A: np.ascontiguousarray(A.swapaxes(1, 2)).swapaxes(1, 2),
    "stack last": np.asfortranarray,
    "float32": lambda A: A.clip(-1e30, 1e30).astype("f"),
    "complex": lambda A: A * (0.6 + 0.8j),
}


def mixed_stack(m, n):
    """Ordinary matrices, among others that lanes must treat with care or leave."""
    rng = np.random.default_rng(m * n)
    A = rng.lognormal(0, 0.7, (45, m, n)) * rng.choice([-1, 1], (45, m, n))
    A[3, 0, 0] = A[11, -1, 0] = 0
    A[5] *= 1e200
    A[8, 0] *= 1e-30
    A[13] = np.triu(A[13])
    A[17] = 1 / n
    A[21, 1, 1] = np.nan
    A[26, 0] = 0
    if m == n:
        A[30:34] = abs(A[30:34]) + abs(A[30:34]).swapaxes(1, 2)
    return A


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("m", "n"), [(2, 2), (4, 4), (9, 9), (3, 7), (12, 5), (32, 32)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tol": 1e-11},
        {"norm": 2},
        {"power_of_two": True},
        {"max_sweeps": 2},
        {"empty": "skip"},
        {"method": "sinkhorn", "workers": 2},
    ],
)
@pytest.mark.parametrize("targets", ["default", "own"])
def test_each_matrix_gets_what_it_gets_alone(backend, store, m, n, options, targets):
    A = STORES[store](mixed_stack(m, n))
    flow = np.random.default_rng(0).uniform(1, 2, A.shape)
    r, c = flow.sum(axis=2), flow.sum(axis=1)
    r[40] *= 1 + 1e-4
    r[41, 0] = -1
    given = (r, c) if targets == "own" else ()
    result = osbx.equilibrate(A, *given, invalid="skip", signed=False, **options)
    assert not result.valid[[21, 41] if given else 21].any()
    for k in np.flatnonzero(result.valid):
        own = [sums[k] for sums in given]
        alone = osbx.equilibrate(A[k], *own, signed=False, **options)
        assert result.converged[k] == alone.converged
        if A[k].any(axis=0).all() and A[k].any(axis=1).all():
            error = marginal_error(A[k], result[k], *own, norm=options.get("norm", 1))
            assert result.imbalance[k] == pytest.approx(error, rel=1e-6, abs=1e-12)
        if np.array_equal(alone.x, alone.y):
            assert_array_equal(result.x[k], result.y[k])
        if result.method[k] == alone.method:
            assert result.sweeps[k] == alone.sweeps
            assert_allclose(np.r_[result.x[k], result.y[k]], np.r_[alone.x, alone.y], atol=1e-9)
