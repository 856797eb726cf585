"""Time to an imbalance of 1e-10, against what a user would otherwise run."""

import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

import osbx
from racing import on_real_matrices, product_of
from support import matrices, oracles

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")]
TOL, ITERATIONS = 1e-10, 2000


def lbfgsb(A):
    """Minimises Φ over the entries inside components, and gives its time and imbalance."""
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


@pytest.mark.benchmark(min_rounds=1, max_time=0.05)
@on_real_matrices()
def test_cyclic(race, matrix):
    A = matrices.real_matrix(matrix)
    race(lambda: osbx.balance(A, tol=TOL, method="cyclic", max_sweeps=ITERATIONS), product_of(A))
    seconds, reached = lbfgsb(A)
    race.beside("L-BFGS-B", seconds)
    race.info["lbfgsb_converged"] = bool(reached <= TOL)


GRAPHS = {
    "chain": lambda: matrices.chain(100_000, 1.5),
    "2-D grid": lambda: matrices.grid(200, 2),
    "3-D grid": lambda: matrices.grid(28, 3),
    "random": lambda: matrices.ring(4000),
}


@pytest.mark.benchmark(min_rounds=2)
@pytest.mark.parametrize("graph", GRAPHS)
def test_newton_against_a_direct_solver(race, graph):
    """Each of our steps, sweep and line search included, against one sparse LU of its Hessian."""
    A = GRAPHS[graph]()
    result = osbx.balance(A, tol=TOL, method="newton")
    K = result.apply(A)
    weights = K + K.T
    hessian = sparse.csc_array(sparse.diags_array(weights.sum(axis=0) * (1 + 1e-12)) - weights)
    peer = {"splu": lambda: splu(hessian, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})}
    times = race(lambda: osbx.balance(A, tol=TOL, method="newton"), peer)
    race.ratio("one step", race.seconds / result.sweeps / times["splu"])
