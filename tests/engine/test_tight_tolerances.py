import numpy as np
import pytest
from numpy.testing import assert_allclose

import osbx
from support import matrices, oracles
from support.matrices import with_values


def uniform_logs(A, reach):
    return with_values(A, np.random.default_rng(0).uniform(-reach, reach, A.nnz))


HARD = {
    "weak clusters": lambda: (matrices.clusters(12, 100, 1e-7), {}),
    "2-D grid": lambda: (matrices.grid(100, 2), {}),
    "3-D grid": lambda: (matrices.grid(18, 3, peclet=50), {}),
    "one long cycle": lambda: (matrices.ring(5000, per_row=1), {}),
    "star": lambda: (matrices.star(3000), {}),
    "log ring": lambda: (uniform_logs(matrices.ring(1000), 1e4), {"log_input": True}),
    "log grid": lambda: (uniform_logs(matrices.grid(30, 2), 1e4), {"log_input": True}),
    "log cycle": lambda: (uniform_logs(matrices.ring(500, per_row=1), 1e4), {"log_input": True}),
    "graded grid": lambda: (matrices.graded(matrices.grid(30, 2), 500), {}),
    "graded chain": lambda: (matrices.graded(matrices.chain(500, 4), 500), {}),
    "scattered grades": lambda: (matrices.graded(matrices.ring(1000), 500, seed=1), {}),
    "high power": lambda: (matrices.ring(500), {"norm": 40}),
}


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-10), ("strict", 1e-2), ("strict", 1e-8)])
@pytest.mark.parametrize("name", HARD)
def test_hard_inputs_converge(name, criterion, tol, method):
    A, options = HARD[name]()
    result = osbx.balance(A, tol=tol, criterion=criterion, method=method, **options)
    assert result.sweeps < 300
    assert oracles.imbalance(A, result.x, criterion=criterion, **options) <= tol


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize(("n", "below"), [(20, 100), (100, 4), (1000, 1.5), (100_000, 1.5)])
def test_the_chain_has_its_closed_form(n, below, method):
    x = osbx.balance(matrices.chain(n, below), tol=1e-10, method=method).x
    assert_allclose(np.diff(x), -np.log(below) / 2, atol=1e-9)
    assert_allclose(x, -np.log(below) / 2 * (np.arange(n) - (n - 1) / 2), atol=1e-6)


@pytest.mark.parametrize("method", matrices.METHODS)
def test_every_method_takes_the_strict_criterion(method):
    A = matrices.graded(matrices.ring(20), 2)
    result = osbx.balance(A, criterion="strict", method=method, rng=0)
    reached = oracles.imbalance(A, result.x, criterion="strict")
    assert reached <= 1e-3
    assert result.imbalance == pytest.approx(reached, rel=1e-6, abs=1e-13)


@pytest.mark.parametrize("criterion", ["l1", "strict"])
@pytest.mark.parametrize("method", ["auto", "cyclic", "reshuffle", "random", *matrices.BLOCK[:2]])
def test_max_balancing(method, criterion):
    A = matrices.ring(100)
    result = osbx.balance(A, norm=np.inf, tol=1e-9, criterion=criterion, method=method, rng=0)
    B = result.apply(A).toarray()
    np.fill_diagonal(B, 0)
    assert_allclose(B.max(axis=0), B.max(axis=1), rtol=1e-6)
    assert oracles.imbalance(A, result.x, np.inf, criterion) <= 1e-9


@pytest.mark.parametrize(
    ("A", "method"),
    [(matrices.ring(200), method) for method in matrices.METHODS]
    + [(matrices.chain(20_000, 1.5), "auto"), (matrices.grid(40, 2), "auto")],
)
def test_a_tolerance_below_rounding_is_noticed(A, method):
    with pytest.warns(osbx.ConvergenceWarning, match="best that rounding allows") as caught:
        result = osbx.balance(A, tol=1e-30, method=method, rng=0)
    assert len(caught) == 1
    assert not result.converged
    assert result.sweeps < 500
    assert oracles.imbalance(A, result.x) < 1e-12


@pytest.mark.parametrize("offset", [1e6, 1e12])
@pytest.mark.parametrize("method", ["auto", "random"])
def test_a_common_offset_in_the_logarithms_costs_no_digits(offset, method):
    logs = matrices.log_matrix(matrices.dense(6)) + offset
    result = osbx.balance(logs, log_input=True, tol=1e-12, method=method, rng=0)
    reached = oracles.imbalance(logs - offset, result.x, log_input=True)
    assert reached <= 1e-12
    assert result.imbalance == pytest.approx(reached, abs=1e-14)


@pytest.mark.parametrize(
    ("size", "norm", "tol"), [(1e300, 1e6, 1e-9), (1, 1e14, 1e-3), (1, 1e300, 0.1)]
)
def test_no_success_is_claimed_that_rounding_could_fake(size, norm, tol):
    with pytest.warns(osbx.ConvergenceWarning, match="rounding"):
        result = osbx.balance(matrices.dense(3, spread=1) * size, norm=norm, tol=tol)
    assert result.imbalance > tol


@pytest.mark.parametrize("method", ["auto", "cyclic", "random"])
def test_an_absurd_start_is_not_taken_for_rounding(method):
    x0 = np.exp(10.0 * np.arange(6))
    assert abs(osbx.balance(matrices.chain(6, 1), x0=x0, method=method, rng=0).x).max() < 0.1


def test_easy_input_never_leaves_plain_sweeps():
    assert osbx.balance(matrices.ring(5000)).method == "cyclic"
    assert osbx.balance(matrices.chain(500, 2), tol=1e-10).method == "newton"
