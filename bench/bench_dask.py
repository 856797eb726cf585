"""One matrix of 10⁸ entries on two worker processes, beside the call in memory."""

from functools import partial

import pytest
from scipy import sparse

import osbx
from racing import timed
from support import matrices

distributed = pytest.importorskip("distributed")
N, SLABS = 10**7, 4


def bytes_fetched(dask_worker):
    return dask_worker.transfer_outgoing_bytes_total


def matrix_bytes_held(dask_worker):
    return sum(map(matrices.csr_bytes, filter(sparse.issparse, dask_worker.data.values())))


@pytest.mark.long
@pytest.mark.benchmark(min_rounds=1)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("function", ["balance", "equilibrate"])
def test_random_graph(race, tmp_path, monkeypatch, function):
    from osbx.dask._blocks import Blocks

    rounds, measure = [], Blocks.log_norms
    monkeypatch.setattr(Blocks, "log_norms", lambda *given: rounds.append(1) or measure(*given))

    def solve(A):
        rounds.append(0)
        return getattr(osbx.dask, function)(A)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        A = matrices.lazy_ring(N, SLABS).persist()
        distributed.wait(A)
        race(partial(solve, A))
        held = max(client.run(matrix_bytes_held).values())
        sent = sum(client.run(bytes_fetched).values())
    whole = sparse.vstack([matrices.ring_slab(N, k, SLABS) for k in range(SLABS)], "csr")
    race.beside("in memory", timed(partial(getattr(osbx, function), whole)), 4)
    race.ratio("most that a worker holds", held / matrices.csr_bytes(whole))
    race.ratio("rounds", sum(rounds) / rounds.count(0), 40)
    race.ratio("bytes an index in a round", sent / sum(rounds) / N)
    assert race.result.converged
