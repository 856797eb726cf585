"""Row-and-column scaling: real matrices in products, and entropic transport against POT."""

from functools import partial

import numpy as np
import pytest

import osbx
from support import matrices, tables

pytestmark = pytest.mark.filterwarnings("ignore:Some entries of A must vanish")


@pytest.fixture(scope="module")
def outcomes():
    return []


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_doubly_stochastic(race, peak_memory, outcomes, path):
    A = matrices.load(path)
    solve, v = partial(osbx.equilibrate, A, tol=1e-6), np.ones(A.shape[0], A.dtype)
    try:
        result = solve()
    except ValueError:
        pytest.skip("no perfect matching")
    ours, product = race(solve, lambda: A @ v, least_rounds=1, seconds=0.1)
    is_large_newton = result.method == "newton" and A.nnz > 5000  # so that no fixed cost shows
    memory = peak_memory(solve) / matrices.csr_bytes(A) if is_large_newton else np.nan
    outcomes.append((ours / product, path.name.partition(".")[0], result.converged, memory))


@matrices.needs_data
def test_summary(row, outcomes):
    costs, _, converged, memory = zip(*outcomes, strict=True)
    note = f"{sum(converged)} of {len(costs)} converge"
    row("doubly stochastic to 1e-6, median", np.median(costs), "A @ v", at_most=1000, note=note)
    row("  worst", max(costs), "A @ v", note=max(outcomes)[1])
    row("  extra memory with Newton, median", np.nanmedian(memory), "x CSR arrays")
    row("  extra memory with Newton, most", np.nanmax(memory), "x CSR arrays", at_most=8)


@pytest.mark.parametrize("per_row", [10, 5, 3])
def test_random_graph(race, row, peak_memory, per_row):
    A, v = matrices.ring(10**5, per_row=per_row), np.ones(10**5)
    solve = partial(osbx.equilibrate, A)
    ours, product = race(solve, lambda: A @ v)
    note = f"{solve().sweeps} sweeps, {solve().method}"
    row(f"equilibrate, {per_row} a row", ours / product, "A @ v", note=note)
    memory = peak_memory(partial(solve, method="sinkhorn", tol=0.1)) / matrices.csr_bytes(A)
    row("  extra memory before Newton", memory, "x CSR arrays", at_most=3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_shuffled_band(race, row, peak_memory, tol):
    bands = [tables.band(10**5, shuffled) for shuffled in (True, False)]
    solves = [partial(osbx.equilibrate, *given, tol=tol) for given in bands]
    shuffled, ordered = race(*solves)
    work, note = f"a shuffled band to {tol:g}", f"{shuffled * 1e3:.0f} ms"
    row(work, shuffled / ordered, "x its time in order", at_most=3, note=note)
    memory = peak_memory(solves[0]) / matrices.csr_bytes(bands[0][0])
    row("  extra memory", memory, "x CSR arrays", at_most=8)


@pytest.mark.parametrize("n", [4, 9, 32])
def test_stack(race, row, n):
    A = np.random.default_rng(0).uniform(0, 1, (10_000, n, n))
    (ours,) = race(partial(osbx.equilibrate, A), seconds=1)
    row(f"equilibrate, a stack of order {n}", ours / len(A) * 1e9, "ns a matrix")


@pytest.mark.parametrize(("n", "regularisation"), [(1500, 1e-4), (1000, 1e-5)])
def test_narrow_transport(race, row, peak_memory, n, regularisation):
    given = tables.transport(n, n, regularisation)
    solve = partial(osbx.equilibrate, *given, log_input=True, tol=1e-6)
    ours, in_exp = race(solve, partial(np.exp, given[0] * regularisation))
    work = f"transport, n = {n}, {regularisation:g}"
    row(work, ours / in_exp, "x np.exp of the costs", note=f"{ours * 1e3:.0f} ms")
    row("  extra memory", peak_memory(solve) / given[0].nbytes, "x the input", at_most=3)


def costs_of(kind, n=2000):
    rng = np.random.default_rng(0)
    if kind == "uniform":
        return rng.random((n, n))
    sources, sinks = rng.random((2, n, 2))
    distances = ((sources[:, None] - sinks) ** 2).sum(axis=-1)
    return distances / distances.max()


@pytest.mark.filterwarnings("ignore:Sinkhorn did not converge")
@pytest.mark.parametrize("kind", ["uniform", "points"])
@pytest.mark.parametrize("regularisation", [1e-2, 1e-3])
def test_transport(race, row, kind, regularisation):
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
    ours, plain, in_logs = race(
        solve,
        partial(pot, numItermax=needed),
        partial(pot, method="sinkhorn_log", numItermax=min(needed, 10)),
        least_rounds=1,
        seconds=0,
    )
    work, note = f"transport, {kind}, {regularisation:g}", f"{ours * 1e3:.0f} ms; {needed} sweeps"
    row(work, plain / ours, "x POT's sinkhorn", at_least=2, note=note)
    row("", in_logs * max(needed / 10, 1) / ours, "x its sinkhorn_log", at_least=50)
