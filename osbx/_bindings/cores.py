"""How many cores the process may use at this moment."""

import math
import os
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path


def quota(root: Path = Path("/sys/fs/cgroup"), groups: Path = Path("/proc/self/cgroup")) -> float:
    """The least of those of our control group and its parents, under either version of them."""
    least, lines = math.inf, []
    with suppress(OSError):
        lines = groups.read_text(errors="replace").splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        for group in Path(path.lstrip("/"), "_").parents:
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit
                words = " ".join((root / controllers / group / name).read_text() for name in names)
                allowed, period = map(int, words.split())
                least = min(least, math.ceil(allowed / period)) if allowed > 0 else least
    return least


@lru_cache(maxsize=1)
def _quota_during(_tenth_of_a_second: int) -> float:
    """Reading the files takes as long as many small calls."""
    return quota()


def threads_for(workers: int) -> int:
    """At most one a core, and -1 is all."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if workers == -1:
        return int(min(cores or 1, _quota_during(int(10 * time.monotonic()))))
    return min(workers, cores or 1)
