"""Row-and-column scaling: real matrices in products, and entropic transport against POT."""

from functools import partial

import numpy as np
import pytest

import osbx
from racing import PRODUCT, on_real_matrices, peak_memory, product_of, timed
from support import matrices, tables

long = pytest.mark.long
pytestmark = pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")


@long
@pytest.mark.benchmark(min_rounds=2, max_time=0.3)
@on_real_matrices()
def test_doubly_stochastic(race, matrix):
    A = abs(matrices.real_matrix(matrix))
    solve = partial(osbx.equilibrate, A, tol=1e-6)
    try:
        solve()
    except ValueError:
        pytest.skip("no perfect matching")
    race(solve, product_of(A), median_at_most={PRODUCT: 1000})
    if race.result.method == "newton" and A.nnz > 5000:  # so that no fixed cost shows
        race.memory(solve, matrices.csr_bytes(A), 8)


@long
@pytest.mark.parametrize("per_row", [10, 5, 3])
def test_random_graph(race, per_row):
    A = matrices.ring(10**5, per_row=per_row)
    race(partial(osbx.equilibrate, A), product_of(A))
    race.memory(partial(osbx.equilibrate, A, method="sinkhorn", tol=0.1), matrices.csr_bytes(A), 3)


@long
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_shuffled_band(race, tol):
    bands = [tables.band(10**5, shuffled) for shuffled in (True, False)]
    shuffled, ordered = (partial(osbx.equilibrate, *given, tol=tol) for given in bands)
    race(shuffled, {"in order": ordered}, {"in order": 3})
    race.memory(shuffled, matrices.csr_bytes(bands[0][0]), 8)


@long
@pytest.mark.parametrize("n", [4, 9, 32])
def test_stack(race, n):
    A = np.random.default_rng(0).uniform(0, 1, (10_000, n, n))
    race(partial(osbx.equilibrate, A), {"a copy": A.copy})
    race.info["count"] = len(A)


@long
@pytest.mark.parametrize(("n", "regularisation"), [(1500, 1e-4), (1000, 1e-5)])
def test_narrow_transport(race, n, regularisation):
    given = tables.transport(n, n, regularisation)
    solve = partial(osbx.equilibrate, *given, log_input=True, tol=1e-6)
    race(solve, {"np.exp": partial(np.exp, given[0] * regularisation)})
    race.memory(solve, given[0].nbytes, 3)


@long
@pytest.mark.parametrize("regularisation", [1e-2, 1e-4])
@pytest.mark.parametrize("idle", ["a tenth of the weights zero", "40% of the costs 1e32"])
def test_idle_transport(race, idle, regularisation):
    """Beside the same problem without those lines, or with infinite costs."""
    L, rows, columns = tables.transport(1000, 1000, regularisation)
    rng = np.random.default_rng(0)
    if "zero" in idle:
        kept = rng.random((2, 1000)) < 0.9
        rows, columns = (
            own * k / own[k].sum() for own, k in zip((rows, columns), kept, strict=True)
        )
        plain = L[np.ix_(*kept)], rows[kept[0]], columns[kept[1]]
    else:
        is_forbidden = rng.random(L.shape) < 0.4
        L, plain = (
            np.where(is_forbidden, -1e32, L),
            (np.where(is_forbidden, -np.inf, L), rows, columns),
        )
    solve = partial(osbx.equilibrate, log_input=True, tol=1e-6)
    race(partial(solve, L, rows, columns), {"plain": partial(solve, *plain)}, {"plain": 2})
    race.memory(partial(solve, L, rows, columns), peak_memory(partial(solve, *plain)), 2)


def costs_of(kind, n=2000):
    rng = np.random.default_rng(0)
    if kind == "uniform":
        return rng.random((n, n))
    sources, sinks = rng.random((2, n, 2))
    distances = ((sources[:, None] - sinks) ** 2).sum(axis=-1)
    return distances / distances.max()


@long
@pytest.mark.filterwarnings("ignore:Sinkhorn did not converge")
@pytest.mark.parametrize("kind", ["uniform", "points"])
@pytest.mark.parametrize("regularisation", [1e-2, 1e-3])
def test_transport(race, kind, regularisation):
    """POT gets just the iterations that plain Sinkhorn needs for the same marginal error.

    Its log form would take minutes, so beyond ten iterations its time is taken in proportion.
    """
    ot = pytest.importorskip("ot")
    costs, share = costs_of(kind), np.full(2000, 1 / 2000)

    def solve(**options):
        logs = costs * (-1 / regularisation)
        return osbx.equilibrate(logs, share, share, log_input=True, tol=1e-6, **options)

    needed = solve(method="sinkhorn", max_sweeps=10_000).sweeps
    pot = partial(ot.sinkhorn, share, share, costs, regularisation, stopThr=0)
    race(solve, {"sinkhorn": partial(pot, numItermax=needed)}, {"sinkhorn": 1 / 2})
    in_logs = timed(partial(pot, method="sinkhorn_log", numItermax=min(needed, 10)))
    race.beside("sinkhorn_log", in_logs * max(needed / 10, 1), 1 / 50)
    race.info["iterations"] = int(needed)
