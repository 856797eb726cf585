"""Hi-C maps, beside Knight and Ruiz's method in NumPy."""

from functools import partial

import numpy as np
import pytest

import osbx
from support import matrices, tables

TOL = 1e-6


def newton_direction(A, d, sums, enough):
    """The factors for d, by conjugate gradients that stay in a box, and the products made."""
    y, residual = np.ones(len(d)), 1 - sums
    direction = z = residual / sums
    energy, products = residual @ z, 0
    while energy > enough:
        image = d * (A @ (d * direction)) + sums * direction
        length, products = energy / (direction @ image), products + 1
        step = length * direction
        ahead = y + step
        if ahead.min() <= 0.1 or ahead.max() >= 3:
            with np.errstate(divide="ignore"):
                room = (np.where(step < 0, 0.1, 3) - y) / step
            return y + np.abs(room).min() * step, products
        y, residual = ahead, residual - length * image
        z = residual / sums
        energy, earlier = residual @ z, energy
        direction = z + energy / earlier * direction
    return y, products


def knight_ruiz(A, tol):
    """Inexact Newton on d ∘ A d = 1. It stops by our measure, and returns the products made."""
    n = A.shape[0]
    d = np.full(n, np.sqrt(n / A.sum()))
    forcing, earlier, products = 0.1, None, 0
    while True:
        sums, products = d * (A @ d), products + 1
        residual = 1 - sums
        if 2 * np.abs(residual).sum() <= tol * n:
            return products
        size = residual @ residual
        if earlier is not None:
            forcing = min(0.9 * size / earlier, 0.1)
        y, count = newton_direction(A, d, sums, max(forcing**2 * size, n * (tol / 4) ** 2))
        d, earlier, products = d * y, size, products + count


def race_map(race, A):
    """The peer gets the map without its empty bins."""
    kept = np.flatnonzero(abs(A).sum(axis=1))
    peer = partial(knight_ruiz, A[kept][:, kept], TOL)
    if isinstance(A, np.ndarray):
        peer = partial(knight_ruiz, np.ascontiguousarray(peer.args[0]), TOL)
    solve = partial(osbx.equilibrate, A, tol=TOL, empty="skip")
    products = peer()
    race(solve, {"Knight and Ruiz": peer}, {"Knight and Ruiz": 0.67 if products > 50 else 1})
    race.info["products"] = products


@matrices.needs_data
@pytest.mark.parametrize("dense", [False, True])
def test_published_map(race, dense):
    A = tables.published_map(matrices.DATA / "tables" / "gm12878_2mb.txt.gz")
    race_map(race, A.toarray() if dense else A)


@pytest.mark.parametrize(("depth", "dense"), [(50, False), (500, False), (500, True)])
def test_synthetic_map(race, depth, dense):
    A = tables.contact_map(5000, depth)
    race_map(race, A.toarray() if dense else A)
