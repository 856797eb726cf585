"""One dense call, against SciPy and LAPACK."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg

import osbx
from racing import PRODUCT, product_of
from support import matrices

long = pytest.mark.long
SPEED_OVER_DGEBAL = {4: 1, 8: 1.5, 32: 2.5}


def scipys(A):
    return scipy.linalg.matrix_balance(A, separate=True)


def peers_on(A):
    gebal = scipy.linalg.get_lapack_funcs("gebal", [A])
    return {"xGEBAL": lambda: gebal(A, scale=1, permute=1), "SciPy": lambda: scipys(A)}


@pytest.mark.parametrize("n", [4, 8, 32, 100, 500, 2000])
def test_balance(race, n):
    A = matrices.dense(n)
    applied = {"with apply": lambda: osbx.balance(A, tol=1e-2).apply(A)}
    targets = {"xGEBAL": 1 / SPEED_OVER_DGEBAL.get(n, 1), PRODUCT: 8}
    times = race(lambda: osbx.balance(A, tol=1e-2), peers_on(A) | product_of(A) | applied, targets)
    race.ratio("with apply, over SciPy", times["with apply"] / times["SciPy"], 1 / 8)
    left = osbx.balance(A, tol=1e-2).imbalance
    race.info.update(leaves=left, lapack_leaves=osbx.imbalance(scipys(A)[0]))


def of_type(n, dtype):
    A = matrices.dense(n)
    if dtype == "complex128":
        return A * np.exp(1j * matrices.dense(n, 1, spread=0))
    return A.astype(dtype)


@long
@pytest.mark.parametrize("n", [500, 2000])
@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_other_types(race, n, dtype):
    solve, usual = (partial(osbx.balance, of_type(n, t), tol=1e-2) for t in (dtype, "float64"))
    race(solve, {"float64": usual}, {"float64": 0.75 if dtype == "float32" else 1.6})
    race.memory(solve, n**2, name="bytes an entry")


@long
def test_threads(race):
    solve = partial(osbx.balance, matrices.dense(4000), tol=1e-6)
    race(partial(solve, workers=2), {"one worker": solve})


SHAPES = {
    "companion": lambda n: scipy.linalg.companion(np.r_[1, matrices.dense(n)[0]]),
    "Hessenberg": lambda n: np.triu(matrices.dense(n), -1),
    "reducible": lambda n: matrices.reducible([n // 2, 1, n // 2 - 1]),
    "CSR": lambda n: matrices.ring(n, per_row=3),
}


@long
@pytest.mark.parametrize("n", [8, 32])
@pytest.mark.parametrize("shape", SHAPES)
def test_small_with_zeros(race, shape, n):
    A = SHAPES[shape](n)
    peer = {"SciPy": lambda: scipys(A.toarray() if shape == "CSR" else A)}
    target = 1 / 4 if shape in ("companion", "Hessenberg") else None
    race(lambda: osbx.balance(A, tol=1e-2), peer, {"SciPy": target})


@long
@pytest.mark.parametrize("n", [8, 32, 100, 500, 2000])
@pytest.mark.parametrize("dtype", ["float64", "float32", "complex128"])
def test_matrix_balance(race, dtype, n):
    A = of_type(n, dtype)
    targets = {"SciPy": 1 / 3, "xGEBAL": 1} if dtype == "float64" else {}
    race(lambda: osbx.matrix_balance(A, separate=True), peers_on(A), targets)


@long
@pytest.mark.parametrize("n", [100, 2000])
def test_matrix_balance_sparse(race, n):
    A = matrices.ring(n)
    race(lambda: osbx.matrix_balance(A, separate=True), {"SciPy": lambda: scipys(A.toarray())})
