"""Dense matrices of which few entries matter, which are scaled by stages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import osbx
from support import tables
from support.oracles import marginal_error


def case(kind, regularisation, seed, size=160):
    rng = np.random.default_rng(seed)
    m, n = (size - 30, size + 50) if kind in ("weights", "rectangle") else (size, size)
    logs, r, c = tables.transport(m, n, regularisation, seed)
    if kind == "weights":
        r, c = (
            own / own.sum() * 1e5 for own in map(np.exp, (rng.normal(0, 3, m), rng.normal(0, 3, n)))
        )
    if kind == "clusters":
        sources = rng.normal(0, 0.02, m) + (np.arange(m) < 0.3 * m)
        sinks = rng.normal(0, 0.02, n) + (np.arange(n) < 0.55 * n)
        logs = (sources[:, None] - sinks) ** 2 / -regularisation
    if kind == "offsets":
        logs += rng.normal(0, 1e4, (m, 1)) + rng.normal(0, 1e4, n)
    if kind == "forbidden":
        logs[rng.random((m, n)) < 0.2] = -np.inf
    if kind == "uniform":
        logs = rng.random((m, n)) / -regularisation
    return np.asfortranarray(logs) if seed % 2 else logs, r, c


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("regularisation", [1e-4, 1e-6])
@pytest.mark.parametrize(
    "kind", ["plain", "rectangle", "weights", "clusters", "offsets", "forbidden", "uniform"]
)
def test_the_imbalance_is_that_of_the_whole_matrix(kind, regularisation, seed):
    logs, r, c = case(kind, regularisation, seed)
    result = osbx.equilibrate(logs, r, c, log_input=True, tol=1e-6)
    error = marginal_error(logs, result, r, c, log_input=True)
    assert error <= 1.001e-6
    assert result.imbalance == pytest.approx(error, rel=1e-3, abs=1e-9)


def test_the_plan_tends_to_the_best_assignment():
    logs, r, c = tables.transport(150, 150, 1e-7)
    result = osbx.equilibrate(logs, r, c, log_input=True, tol=1e-6, criterion="strict")
    plan = np.exp(logs + result.x[:, None] + result.y)
    assert_allclose(plan.sum(axis=0), c, rtol=1.01e-6)
    best = logs[optimize.linear_sum_assignment(logs, maximize=True)].mean()
    assert (plan * logs).sum() == pytest.approx(best, abs=np.log(150))


@pytest.mark.parametrize("norm", [1, 2])
def test_entries_that_are_no_logarithms(norm):
    logs, r, c = tables.transport(300, 300, 2e-4)
    A = np.exp(logs)
    result = osbx.equilibrate(A, r, c, norm=norm, tol=1e-8)
    assert marginal_error(A, result, r, c, norm) <= 1.001e-8


def test_stages_are_counted_and_observed_as_sweeps():
    given, options, seen = tables.transport(200, 200, 1e-5), {"log_input": True, "tol": 1e-6}, []
    result = osbx.equilibrate(*given, callback=seen.append, **options)
    assert_array_equal(result.x, osbx.equilibrate(*given, **options).x)
    assert [sweep.sweep for sweep in seen] == list(range(1, result.sweeps + 1))
    assert result.sweeps < 20
    for limit in range(1, result.sweeps):
        with pytest.warns(osbx.ConvergenceWarning):
            short = osbx.equilibrate(*given, max_sweeps=limit, **options)
        error = marginal_error(given[0], short, *given[1:], log_input=True)
        assert (short.sweeps, short.imbalance) == (limit, pytest.approx(error, rel=1e-6))
    tighter = osbx.equilibrate(*given, x0=result, log_input=True, tol=1e-9)
    assert marginal_error(given[0], tighter, *given[1:], log_input=True) <= 1.01e-9
