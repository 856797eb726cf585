"""One matrix of 10⁸ entries on two worker processes, beside the call in memory."""

import time

import pytest
from scipy import sparse

import osbx
from support import matrices

distributed = pytest.importorskip("distributed")
N, SLABS = 10**7, 4


def bytes_fetched(dask_worker):
    return dask_worker.transfer_outgoing_bytes_total


def matrix_bytes_held(dask_worker):
    return sum(map(matrices.csr_bytes, filter(sparse.issparse, dask_worker.data.values())))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("function", ["balance", "equilibrate"])
def test_random_graph(row, tmp_path, monkeypatch, function):
    from osbx.dask._blocks import Blocks

    rounds, measure = [], Blocks.log_norms
    monkeypatch.setattr(Blocks, "log_norms", lambda *given: rounds.append(1) or measure(*given))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        A = matrices.lazy_ring(N, SLABS).persist()
        distributed.wait(A)
        start = time.perf_counter()
        assert getattr(osbx.dask, function)(A).converged
        spread = time.perf_counter() - start
        held = max(client.run(matrix_bytes_held).values())
        sent = sum(client.run(bytes_fetched).values())
    whole = sparse.vstack([matrices.ring_slab(N, k, SLABS) for k in range(SLABS)], "csr")
    start = time.perf_counter()
    assert getattr(osbx, function)(whole).converged
    alone = time.perf_counter() - start
    work, note = f"Dask {function}, 1e8 entries", f"{spread:.0f} s"
    row(work, spread / alone, "x the time in memory", at_most=4, note=note)
    row("  most that a worker holds", held / matrices.csr_bytes(whole), "of the matrix")
    row("  rounds", len(rounds), "", at_most=40)
    row("  sent by workers in a round", sent / len(rounds) / N, "bytes an index")
