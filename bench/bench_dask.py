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


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_random_graph(row, tmp_path, monkeypatch):
    from osbx.dask._blocks import Blocks

    rounds, measure = [], Blocks.log_norms
    monkeypatch.setattr(Blocks, "log_norms", lambda *given: rounds.append(1) or measure(*given))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        A = matrices.lazy_ring(N, SLABS).persist()
        distributed.wait(A)
        start = time.perf_counter()
        assert osbx.dask.balance(A).converged
        spread = time.perf_counter() - start
        sent = sum(client.run(bytes_fetched).values())
    whole = sparse.vstack([matrices.ring_slab(N, k, SLABS) for k in range(SLABS)], "csr")
    start = time.perf_counter()
    assert osbx.balance(whole).converged
    alone = time.perf_counter() - start
    row("Dask, 1e8 entries", spread / alone, "x the time in memory", note=f"{spread:.0f} s")
    row("  rounds", len(rounds), "", at_most=40)
    row("  sent by workers in a round", sent / len(rounds) / N, "bytes an index")
