"""Times a call of osbx with pytest-benchmark, and its peers between the rounds."""

import math
import time
import tracemalloc

import numpy as np
import pytest
import scipy.linalg

import osbx
from support import matrices

SHORTEST_ROUND = 0.005  # seconds, so that the caches that a peer has emptied cost little
PRODUCT = "A @ v"


def timed(function, calls=1):
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Race:
    """What it keeps goes into the `extra_info` of the saved benchmark.

    `peer_seconds` has the best time of one call of each peer, `ratios` our best time over that, and
    `targets` the most that a ratio should be, here or in the median over the real matrices.
    """

    def __init__(self, benchmark, options):
        self._benchmark, self._options = benchmark, options
        self.info = benchmark.extra_info
        self.info.update(peer_seconds={}, ratios={}, targets={})
        self.seconds, self.result = math.nan, None

    def __call__(self, ours, peers=None, at_most=None, median_at_most=None):
        """`peers` are functions by name, and the targets are ratios by those names."""
        peers = peers or {}
        best = {name: timed(peer) for name, peer in peers.items()}
        if self._benchmark.disabled:
            start, self.result = time.perf_counter(), self._benchmark(ours)
            self.seconds = time.perf_counter() - start
        else:
            self._take_turns(ours, peers, best)
            self.seconds = self._benchmark.stats.stats.min
        if isinstance(self.result, osbx.Balancing | osbx.Equilibration):
            sweeps, converged = np.max(self.result.sweeps), np.all(self.result.converged)
            self.info.update(sweeps=int(sweeps), converged=bool(converged))
        for name, seconds in best.items():
            self.beside(name, seconds, (at_most or {}).get(name), (median_at_most or {}).get(name))
        return best

    def _take_turns(self, ours, peers, best):
        """pytest-benchmark has no hook between the rounds that it plans, so we plan them."""
        options = self._options
        shortest, longest = max(options["min_time"], SHORTEST_ROUND), options["max_time"]

        def warm(function, cold):
            return cold if cold > longest else timed(function)

        ours_once = warm(ours, timed(ours))
        best.update({name: warm(peers[name], cold) for name, cold in best.items()})
        calls = {name: math.ceil(shortest / once) for name, once in best.items()}
        spent = dict(best)

        def time_peers():
            for name, peer in peers.items():
                if spent[name] < max(longest, options["min_rounds"] * ours_once):
                    seconds = timed(peer, calls[name])
                    best[name] = min(best[name], seconds)
                    spent[name] += seconds * calls[name]

        repeated = ours_once, *(once for once in best.values() if once <= longest)
        turn = sum(max(once, shortest) for once in repeated)
        self.result = self._benchmark.pedantic(
            ours,
            teardown=time_peers,
            iterations=math.ceil(shortest / ours_once),
            rounds=max(options["min_rounds"], math.ceil(longest / turn)),
            warmup_rounds=int(bool(options["warmup"])),
        )

    def beside(self, peer, seconds, at_most=None, median_at_most=None):
        """Also for a peer that has timed itself."""
        self.info["peer_seconds"][peer] = seconds
        self.ratio(peer, self.seconds / seconds, at_most, median_at_most)

    def ratio(self, name, value, at_most=None, median_at_most=None):
        self.info["ratios"][name] = float(value)
        targets = {"at_most": at_most, "median_at_most": median_at_most}
        if any(targets.values()):
            self.info["targets"][name] = {key: own for key, own in targets.items() if own}

    def memory(self, function, size, at_most=None, name="memory"):
        """The peak of one call, over this many bytes."""
        self.ratio(name, peak_memory(function) / size, at_most)


def on_real_matrices(largest_order=math.inf):
    """Gives a benchmark the name of each, as `matrix`."""
    names = [path.name.partition(".")[0] for path in matrices.small_files(largest_order)]
    return pytest.mark.parametrize("matrix", names or [pytest.param("", marks=matrices.needs_data)])


def product_of(A):
    v = np.ones(A.shape[1], A.dtype)
    return {PRODUCT: lambda: A @ v}


def gebal_on(arrays):
    """SciPy's bare wrapper, called on each."""
    gebal = scipy.linalg.get_lapack_funcs("gebal", arrays[:1])
    return {"xGEBAL": lambda: [gebal(A, scale=1, permute=1) for A in arrays]}
