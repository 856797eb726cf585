"""Turns off Dask's warning about a large graph, for as long as any thread needs that."""

import sys
import threading
from contextlib import ExitStack

import dask

_THRESHOLD = "distributed.admin.large-graph-warning-threshold"


class _LargeGraphs:
    """All threads share Dask's settings, so the first to enter sets it and the last resets it."""

    def __init__(self) -> None:
        self._lock, self._users, self._setting = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            # The setting comes with `distributed`. Resetting one that we had added could drop
            # all that an import of it has added since.
            if not self._users and dask.config.get(_THRESHOLD, None) is not None:
                self._setting.enter_context(dask.config.set({_THRESHOLD: sys.maxsize}))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._setting.close()


large_graphs = _LargeGraphs()
