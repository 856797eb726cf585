"""One dense call, against SciPy and LAPACK."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg

import osbx
from support import matrices


def scipys(A):
    return scipy.linalg.matrix_balance(A, separate=True)


# Times the speed of raw dgebal, for `balance` and for `matrix_balance`.
RAW_TARGETS = {4: (1, 1), 8: (1.5, 1.2), 32: (2.5, 2.5)}
dgebal = scipy.linalg.lapack.dgebal


@pytest.mark.parametrize("n", [4, 8, 32, 100, 500, 2000])
def test_balance(race, row, n):
    A, v = matrices.dense(n), np.ones(n)
    ours, applied, rule, theirs, lapack, product = race(
        lambda: osbx.balance(A, tol=1e-2),
        lambda: osbx.balance(A, tol=1e-2).apply(A),
        lambda: osbx.matrix_balance(A, separate=True),
        lambda: scipys(A),
        lambda: dgebal(A, scale=1, permute=1),
        lambda: A @ v,
    )
    left, theirs_left = osbx.balance(A, tol=1e-2).imbalance, osbx.imbalance(scipys(A)[0])
    note = f"{ours * 1e6:,.1f} us; imbalance {left:.1e}, SciPy's {theirs_left:.2f}"
    targets = RAW_TARGETS.get(n, (None, None))
    row(f"balance, dense {n}", lapack / ours, "x dgebal", at_least=targets[0], note=note)
    row("  in products", ours / product, "A @ v", at_most=8 if n >= 100 else None)
    row("  with apply", theirs / applied, "x SciPy", at_least=8)
    row("  with apply", lapack / applied, "x dgebal")
    row("  matrix_balance", lapack / rule, "x dgebal", at_least=targets[1])


def of_type(n, dtype):
    A = matrices.dense(n)
    return (
        A * np.exp(1j * matrices.dense(n, 1, spread=0))
        if dtype == "complex128"
        else A.astype(dtype)
    )


@pytest.mark.parametrize("n", [500, 2000])
@pytest.mark.parametrize(("dtype", "target"), [("float32", 0.75), ("complex128", 1.6)])
def test_other_types(race, row, peak_memory, n, dtype, target):
    solve, usual = (partial(osbx.balance, of_type(n, t), tol=1e-2) for t in (dtype, "float64"))
    ours, double = race(solve, usual)
    note = f"{peak_memory(solve) / n**2:.1f} bytes an entry"
    row(f"balance, {dtype} {n}", ours / double, "x float64's time", at_most=target, note=note)


def test_threads(race, row):
    solve = partial(osbx.balance, matrices.dense(4000), tol=1e-6)
    two, one = race(partial(solve, workers=2), solve)
    row("balance, dense 4000, 2 workers", one / two, "x 1 worker")


SHAPES = {
    "companion": lambda n: scipy.linalg.companion(np.r_[1, matrices.dense(n)[0]]),
    "Hessenberg": lambda n: np.triu(matrices.dense(n), -1),
    "reducible": lambda n: matrices.reducible([n // 2, 1, n // 2 - 1]),
}


@pytest.mark.parametrize("n", [8, 32])
@pytest.mark.parametrize("shape", SHAPES)
def test_small_with_zeros(race, row, shape, n):
    A = SHAPES[shape](n)
    ours, theirs = race(lambda: osbx.balance(A, tol=1e-2), lambda: scipys(A))
    target = None if shape == "reducible" else 4
    row(
        f"balance, {shape} {n}",
        theirs / ours,
        "x SciPy",
        at_least=target,
        note=f"{ours * 1e6:.1f} us",
    )


@pytest.mark.parametrize("n", [8, 32])
def test_small_sparse(race, row, n):
    A = matrices.ring(n, per_row=3)
    ours, theirs = race(lambda: osbx.balance(A, tol=1e-2), lambda: scipys(A.toarray()))
    row(f"balance, CSR {n}", theirs / ours, "x SciPy, densified", note=f"{ours * 1e6:.1f} us")


@pytest.mark.parametrize(
    ("n", "dtype"),
    [(n, "float64") for n in (8, 32, 100, 500, 2000)]
    + [(n, dtype) for dtype in ("float32", "complex128") for n in (8, 100, 2000)],
)
def test_matrix_balance(race, row, n, dtype):
    A = of_type(n, dtype)
    ours, theirs, apart, theirs_apart = race(
        lambda: osbx.matrix_balance(A),
        lambda: scipy.linalg.matrix_balance(A),
        lambda: osbx.matrix_balance(A, separate=True),
        lambda: scipys(A),
    )
    target = 3 if dtype == "float64" else None
    row(f"matrix_balance, {dtype} {n}", theirs / ours, "x SciPy", at_least=target)
    row("  separate=True", theirs_apart / apart, "x SciPy", at_least=target)


@pytest.mark.parametrize("n", [100, 2000])
def test_matrix_balance_sparse(race, row, n):
    A = matrices.ring(n)
    ours, theirs = race(lambda: osbx.matrix_balance(A, separate=True), lambda: scipys(A.toarray()))
    row(f"matrix_balance, CSR {n}", theirs / ours, "x SciPy, densified")
