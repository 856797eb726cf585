"""Balances a stack that is too large for one machine, one Dask chunk at a time."""

import dask.array as da
from dask.distributed import Client

import osbx.dask


def main() -> None:
    stack = da.random.default_rng(0).lognormal(0, 3, (40_000, 8, 8), chunks=(5_000, 8, 8))
    # For a real cluster, give Client the address of its scheduler.
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        x = osbx.dask.balance(stack, tol=1e-6).x
        worst = osbx.imbalance(stack[::400].compute(), x[::400]).max()
        print(f"{len(x)} matrices on {len(client.nthreads())} workers, imbalance {worst:.1e}")


if __name__ == "__main__":
    main()
