"""Refuses a size that a file only claims, before anything that large is allocated."""

from typing import Protocol

from osbx import _core

# An order beyond this needs entries to back it: at least one for every hundred rows.
_FREE_ORDER = 10_000_000
_FREE_BYTES = 2 << 30
_BYTES_FOR_EACH_PACKED = 100
_CHUNK = 1 << 20


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class TooLargeError(ValueError):
    pass


def check_claimed_shape(shape: tuple[int, ...], entries: int) -> None:
    if len(shape) != 2:
        raise ValueError(f"expected a matrix, but the shape is {shape}")
    order = max(shape)
    if order > _core.MAX_ORDER:
        raise ValueError(f"the matrix has order {order}, and the limit is {_core.MAX_ORDER}")
    if order > _FREE_ORDER + 100 * entries:
        raise ValueError(
            f"the file claims order {order} with only {entries} entries; is its header damaged?"
        )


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

    def read(self, stream: Readable) -> bytes:
        chunks = []
        while chunk := stream.read(_CHUNK):
            self.spend(len(chunk))
            chunks.append(chunk)
        return b"".join(chunks)
