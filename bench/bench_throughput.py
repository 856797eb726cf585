"""Stacks, and the Cython API."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import scipy.linalg

import osbx
from support import matrices
from support.building import compile_module


def test_stack(race, row):
    stack = matrices.dense(8, stack=(10_000,))
    one, rule, theirs = race(
        lambda: osbx.balance(stack, tol=1e-2),
        lambda: osbx.matrix_balance(stack, separate=True),
        lambda: scipy.linalg.matrix_balance(stack, separate=True),
        least_rounds=7,
    )
    row("stack of 10,000 8 x 8", theirs / one, "x SciPy", at_least=15, note=f"{one * 1e3:.1f} ms")
    row("  matrix_balance", theirs / rule, "x SciPy", at_least=30)


def test_stack_threads(race, row):
    stack = matrices.dense(8, stack=(10_000,))

    def solve(workers):
        return osbx.balance(stack, tol=1e-2, workers=workers)

    with ThreadPoolExecutor(2) as pool:
        two, one, unrelated = race(
            lambda: solve(2), lambda: solve(1), lambda: list(pool.map(solve, [1, 1])), seconds=20
        )
    note = f"two unrelated solves at once gain {2 * one / unrelated:.2f}"
    row("  2 workers", one / two, "x 1 worker", at_least=1.7, note=note)


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    source = Path(__file__).with_name("loops.pyx")
    return compile_module(source, tmp_path_factory.mktemp("loops"), "-O3")


@pytest.mark.parametrize("n", [8, 32])
def test_cython_api(race, row, loops, n):
    stack = matrices.dense(n, stack=(500,))
    ours, applied, rule, theirs = race(
        lambda: loops.with_osbx(stack, False),
        lambda: loops.with_osbx(stack, True),
        lambda: loops.with_dgebal(stack, True),
        lambda: loops.with_dgebal(stack, False),
    )
    note = f"{ours / 500 * 1e6:.1f} us"
    row(f"Cython API, dense {n}", theirs / ours, "x dgebal", at_least=1, note=note)
    row("  with apply", theirs / applied, "x dgebal", at_least=1)
    row("  our dgebal", theirs / rule, "x dgebal", at_least=1)
