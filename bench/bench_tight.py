"""Time to an imbalance of 1e-10, against what a user would otherwise run."""

import time
from collections import defaultdict

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

import osbx
from support import matrices, oracles

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
TOL, ITERATIONS = 1e-10, 2000


def lbfgsb(A):
    """Minimises Φ over the entries inside components, and gives the imbalance it reaches."""
    rows, columns, logs = oracles.edges(A)
    labels, n = oracles.components(A), A.shape[0]
    inside = labels[rows] == labels[columns]
    rows, columns, logs = rows[inside], columns[inside], logs[inside].astype(float)

    def potential(x):
        z = logs + x[rows] - x[columns]
        K = np.exp(z - z.max())
        return z.max() + np.log(K.sum()), (
            np.bincount(rows, K, n) - np.bincount(columns, K, n)
        ) / K.sum()

    start = time.perf_counter()
    limits = {"maxiter": ITERATIONS, "ftol": 0, "gtol": TOL / n}
    x = minimize(potential, np.zeros(n), jac=True, method="L-BFGS-B", options=limits).x
    return time.perf_counter() - start, oracles.imbalance(A, x)


def cyclic(A):
    start = time.perf_counter()
    result = osbx.balance(A, tol=TOL, method="cyclic", max_sweeps=ITERATIONS)
    return time.perf_counter() - start, result.imbalance


@pytest.fixture(scope="module")
def outcomes():
    return defaultdict(list)


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_real_matrix(race, outcomes, path):
    A = matrices.load(path)
    v = np.ones(A.shape[0], A.dtype)
    ours, product = race(lambda: osbx.balance(A, tol=TOL), lambda: A @ v, seconds=0.3)
    runs = {
        "auto": (ours, osbx.balance(A, tol=TOL).imbalance),
        "cyclic": cyclic(A),
        "L-BFGS-B": lbfgsb(A),
    }
    for method, (seconds, reached) in runs.items():
        outcomes[method].append((seconds / product, reached, path.name.partition(".")[0]))


def test_summary(row, outcomes):
    for method, runs in outcomes.items():
        costs, reached, _ = zip(*runs, strict=True)
        count = sum(imbalance <= TOL for imbalance in reached)
        note = f"{count} of {len(runs)} reach it; median imbalance {np.median(reached):.0e}"
        median_limit, worst_limit = (150, 20_000) if method == "auto" else (None, None)
        row(
            f"to 1e-10, {method}, median",
            np.median(costs),
            "A @ v",
            at_most=median_limit,
            note=note,
        )
        row("  worst", max(costs), "A @ v", at_most=worst_limit, note=max(runs)[2])


GRAPHS = {
    "chain": lambda: matrices.chain(100_000, 1.5),
    "2-D grid": lambda: matrices.grid(200, 2),
    "3-D grid": lambda: matrices.grid(28, 3),
    "random": lambda: matrices.ring(4000),
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_newton_against_a_direct_solver(race, row, graph):
    """Each of our steps, sweep and line search included, against one sparse LU of its Hessian."""
    A = GRAPHS[graph]()
    result = osbx.balance(A, tol=TOL, method="newton")
    K = result.apply(A)
    weights = K + K.T
    hessian = sparse.csc_array(sparse.diags_array(weights.sum(axis=0) * (1 + 1e-12)) - weights)
    ours, theirs = race(
        lambda: osbx.balance(A, tol=TOL, method="newton"),
        lambda: splu(hessian, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}),
        least_rounds=1,
    )
    row(
        f"Newton step, {graph}",
        theirs / (ours / result.sweeps),
        "x one splu",
        note=f"{result.sweeps} steps",
    )
