"""Entries that span hundreds of decades, and the maximum norm on a chain."""

import numpy as np
import pytest

import osbx
from support import matrices, oracles

TARGET = 3000


def cost(race, A, **options):
    """In products, with a note of how it was solved."""
    result, v = osbx.balance(A, **options), np.ones(A.shape[0])
    measure = {name: options[name] for name in options.keys() - {"tol"}}
    assert oracles.imbalance(A, result.x, **measure) <= options["tol"]
    ours, product = race(lambda: osbx.balance(A, **options), lambda: A @ v, least_rounds=1)
    return ours / product, f"{result.sweeps} sweeps, {result.method}"


@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-3), ("l1", 1e-10), ("strict", 1e-3)])
@pytest.mark.parametrize("decades", [10, 30, 150, 300])
def test_wide_range(race, row, decades, criterion, tol):
    A = matrices.spread_over(matrices.ring(100_000, per_row=3), decades)
    products, note = cost(race, A, tol=tol, criterion=criterion)
    limit = TARGET if (criterion, tol) == ("l1", 1e-3) else None
    row(f"10^±{decades}, {criterion} to {tol:g}", products, "A @ v", at_most=limit, note=note)


GRAPHS = {
    "chain": lambda: matrices.rising_chain(2000),
    "cycle": lambda: matrices.ring(2000, per_row=1),
    "2-D grid": lambda: matrices.grid(50, 2),
}


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
@pytest.mark.parametrize("graph", GRAPHS)
def test_maximum_norm(race, row, graph, tol):
    products, note = cost(race, GRAPHS[graph](), tol=tol, norm=np.inf)
    limit = TARGET if graph == "chain" else None
    row(f"norm=inf, {graph}, to {tol:g}", products, "A @ v", at_most=limit, note=note)
