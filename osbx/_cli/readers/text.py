"""Decodes text, for every reader of it."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from osbx._cli.readers.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
HEAD = 4000  # characters that tell the kind of a file
_HEAD_BYTES = 1 << 15
_HEAD_LINES = 6


def decode(block: bytes) -> str:
    """A legacy code page needs no guessing: numbers are ASCII, and other bytes are kept as is."""
    return block.decode(errors="surrogateescape")


def _tidy(block: bytes) -> bytes:
    if not block.isascii():
        block = block.replace(codecs.BOM_UTF8, b"")
    if b"\r" in block and b"\r" in (block := block.replace(b"\r\n", b"\n")):
        block = re.sub(rb"(?<!\r)\r++\n", b"\n", block).replace(b"\r", b"\n")
    return block


class Text:
    """A file as blocks of whole lines, in UTF-8 or its own code page, each ended by a newline."""

    def __init__(self, source: Source) -> None:
        self._source, start = source, source.start
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        self.has_byte_order_mark = marked is not None
        self._encoding = marked or "utf-8"
        if self._encoding == "utf-8" and start[:4].count(0) == 2:
            self._encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"

    def _lines(self) -> Iterator[bytes]:
        chunks = self._source.chunks()
        if self._encoding != "utf-8":
            chunks = map(str.encode, codecs.iterdecode(chunks, self._encoding, "replace"))
        pending: list[bytes | memoryview] = []
        for chunk in chunks:
            if end := chunk.rfind(b"\n") + 1:
                yield _tidy(b"".join([*pending, memoryview(chunk)[:end]]))
                pending = []
            pending.append(chunk[end:])
        if last := _tidy(b"".join(pending).rstrip(b"\x1a")):
            yield last.removesuffix(b"\n") + b"\n"

    def blocks(self) -> Iterator[bytes]:
        """The first is the head: enough lines to show how the file is laid out."""
        lines, head, end, count = self._lines(), bytearray(), 0, 0
        for block in lines:
            head += block
            while end < len(head) and (end < _HEAD_BYTES or count < _HEAD_LINES):
                start, end = end, head.index(b"\n", end) + 1
                count += bool(head[start:end].strip())
            if end < len(head):
                break
        return filter(None, chain([bytes(head[:end]), bytes(head[end:])], lines))

    @cached_property
    def head(self) -> str:
        return decode(next(self.blocks(), b""))

    def whole(self) -> str:
        return "".join(map(decode, self.blocks()))


def is_binary(text: str) -> bool:
    return re.search(r"[\0-\x08\x0e-\x19]", text[:HEAD]) is not None


def is_out_of_range(number: str) -> bool:
    """Whether a double turns this decimal number into 0 or infinity."""
    has_digits = re.match(r"[^eE]*[1-9]", number) is not None
    return has_digits and abs(float(number)) in (0, float("inf"))
