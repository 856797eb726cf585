"""Refuses a size that a file only claims, before anything that large is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from osbx import _core

# An order beyond this needs entries to back it: at least one for every hundred rows.
_FREE_ORDER = 10_000_000
_BYTES_FOR_EACH_INDEX = 64  # the least that a solve and its report take
_FREE_BYTES = 2 << 30
_BYTES_FOR_EACH_PACKED = 100


class TooLargeError(ValueError):
    pass


def _memory() -> float:
    """The bytes that the machine or its container has. Windows refuses what it cannot give."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return min(limit for limit in limits if limit > 0)


def check_claimed_shape(
    shape: tuple[int, ...], entries: int, advice: str = "is its header damaged?"
) -> None:
    if len(shape) != 2:
        raise ValueError(f"expected a matrix, but the shape is {shape}")
    order = max(shape)
    if order > _core.MAX_ORDER:
        raise ValueError(f"the matrix has order {order}, and the limit is {_core.MAX_ORDER}")
    claim, needed = f"the file claims order {order}", order * _BYTES_FOR_EACH_INDEX
    if needed > (memory := _memory()):
        raise ValueError(
            f"{claim}, which needs {needed / 2**30:.3g} GiB of memory, "
            f"and this machine has {memory / 2**30:.3g}; {advice}"
        )
    if order > _FREE_ORDER + 100 * entries:
        raise ValueError(f"{claim} with only {entries} entries to fill that memory; {advice}")


class Allowance:
    """The bytes that one input may unpack to, over all its layers."""

    def __init__(self, packed: int) -> None:
        self.left = self._limit = max(_FREE_BYTES, _BYTES_FOR_EACH_PACKED * packed)

    def check(self, size: int) -> None:
        if size > self.left:
            raise TooLargeError(
                f"the contents pass the limit of {self._limit / 2**30:.3g} GiB; "
                "give the matrix as an uncompressed file"
            )

    def spend(self, size: int) -> None:
        self.check(size)
        self.left -= size
