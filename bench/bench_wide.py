"""Entries that span hundreds of decades, and the maximum norm on a chain."""

import numpy as np
import pytest

import osbx
from racing import PRODUCT, product_of
from support import matrices, oracles

pytestmark = [pytest.mark.long, pytest.mark.benchmark(min_rounds=1)]
TARGET = 3000


def race_to(race, A, target, tol, **measure):
    race(lambda: osbx.balance(A, tol=tol, **measure), product_of(A), {PRODUCT: target})
    assert oracles.imbalance(A, race.result.x, **measure) <= tol


@pytest.mark.parametrize("decades", [10, 30, 150, 300])
@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-3), ("l1", 1e-10), ("strict", 1e-3)])
def test_wide_range(race, decades, criterion, tol):
    A = matrices.spread_over(matrices.ring(100_000, per_row=3), decades)
    race_to(race, A, TARGET if (criterion, tol) == ("l1", 1e-3) else None, tol, criterion=criterion)


GRAPHS = {
    "chain": lambda: matrices.rising_chain(2000),
    "cycle": lambda: matrices.ring(2000, per_row=1),
    "2-D grid": lambda: matrices.grid(50, 2),
}


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
@pytest.mark.parametrize("graph", GRAPHS)
def test_maximum_norm(race, graph, tol):
    race_to(race, GRAPHS[graph](), TARGET if graph == "chain" else None, tol, norm=np.inf)
