"""One dense call, against SciPy and LAPACK."""

import matrices
import numpy as np
import pytest
import scipy.linalg

import osbx


def scipys(A):
    return scipy.linalg.matrix_balance(A, separate=True)


@pytest.mark.parametrize("n", [4, 8, 32, 100, 500, 2000])
def test_balance(race, row, n):
    A = matrices.dense(n)
    ours, applied, theirs, lapack = race(
        lambda: osbx.balance(A, tol=1e-2),
        lambda: osbx.balance(A, tol=1e-2).apply(A),
        lambda: scipys(A),
        lambda: scipy.linalg.lapack.dgebal(A, scale=1, permute=1),
    )
    left, theirs_left = osbx.balance(A, tol=1e-2).imbalance, osbx.imbalance(scipys(A)[0])
    note = f"{ours * 1e6:,.1f} us; imbalance {left:.1e}, SciPy's {theirs_left:.2f}"
    row(f"balance, dense {n}", theirs / ours, "x SciPy", at_least=4 if n < 100 else 5, note=note)
    row("  with apply", theirs / applied, "x SciPy")
    row("  against raw dgebal", lapack / ours, "x dgebal")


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
    row(f"balance, {shape} {n}", theirs / ours, "x SciPy", note=f"{ours * 1e6:.1f} us")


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
    A = matrices.dense(n)
    A = (
        A * np.exp(1j * matrices.dense(n, 1, spread=0))
        if dtype == "complex128"
        else A.astype(dtype)
    )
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
