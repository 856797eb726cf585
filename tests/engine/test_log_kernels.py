"""The vector log, exp and log-sum-exp of each instruction set, against mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import osbx

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
EPSILON = np.finfo(float).eps


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(40):
        yield


def test_log_is_right_to_the_last_places(backend):
    """Under the maximum norm, [[0, a], [1, 0]] has x = ∓ log(a) / 4 and no other rounding."""
    rng = np.random.default_rng(0)
    edges = [5e-324, 1e-310, 2.0**-1022, np.sqrt(0.5), np.sqrt(2), np.finfo(float).max]
    values = np.r_[edges, 10 ** rng.uniform(-320, 308, 300), 1 + rng.uniform(-0.4, 0.5, 300)]
    stack = np.tile([[0.0, 1], [1, 0]], (len(values), 1, 1))
    stack[:, 0, 1] = values * rng.choice([-1, 1], len(values))
    x = osbx.balance(stack, norm=np.inf, method="cyclic", tol=1e-300, max_sweeps=1).x
    assert_allclose(4 * x[:, 1], [float(mpmath.log(a)) for a in values], rtol=1.5 * EPSILON)


def test_exp_is_right_to_the_last_places(backend):
    """With logarithms 0 and z, the ratio of a row to its column is e^z."""
    z = np.r_[np.random.default_rng(0).uniform(1, 300, 500), np.arange(2, 40) * np.log(2) / 2]
    stack = np.tile([[-np.inf, 0], [0, -np.inf]], (len(z), 1, 1))
    stack[:, 1, 0] = z
    found = osbx.balance(stack, log_input=True, criterion="strict", max_sweeps=0).imbalance
    assert_allclose(found, [float(mpmath.expm1(v)) for v in z], rtol=4 * EPSILON)


def first_step(row, column, power):
    def log_sum(line):
        return mpmath.log(mpmath.fsum(mpmath.exp(power * mpmath.mpf(v)) for v in line))

    return float((log_sum(column) - log_sum(row)) / (2 * power))


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("n", [*range(4, 21), 131, 300, 700])
@pytest.mark.parametrize(("power", "spread"), [(1, 3), (2.5, 300)])
def test_log_sum_exp_at_every_length(backend, dense, n, power, spread):
    """Only the first index is out of balance, and its sums are far beyond a double."""
    rng = np.random.default_rng(n)
    logs = np.full((n, n), -np.inf)
    logs[0, 1:], logs[1:, 0] = rng.uniform(-spread, spread, (2, n - 1)) + np.c_[[3000, 1000]]
    logs[1:, 1:] = 9000 + rng.normal(size=(n - 1, n - 1))
    logs[1:, 1:] += logs[1:, 1:].T.copy()  # balanced, and far too heavy for the first to move them
    A = logs if dense else sparse.csr_array(logs)
    x = osbx.balance(
        A, log_input=True, norm=power, method="cyclic", criterion="strict", max_sweeps=1
    ).x
    assert x[0] - x[1] == pytest.approx(first_step(logs[0, 1:], logs[1:, 0], power), abs=1e-12)
