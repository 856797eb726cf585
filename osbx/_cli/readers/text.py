"""Decodes text, for every reader of it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
HEAD = 4000  # characters that tell the kind of a file


def has_byte_order_mark(raw: bytes) -> bool:
    return any(raw.startswith(mark) for mark, _ in _MARKS)


def decode(raw: bytes) -> str:
    """A legacy code page needs no guessing: numbers are ASCII, and other bytes are kept as is."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:4].count(0) == 2:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    text = text.rstrip("\x1a").replace("\ufeff", "")
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n") if "\r" in text else text


def is_binary(text: str) -> bool:
    return re.search(r"[\0-\x08\x0e-\x19]", text[:HEAD]) is not None


def is_out_of_range(number: str) -> bool:
    """Whether a double turns this decimal number into 0 or infinity."""
    has_digits = re.match(r"[^eE]*[1-9]", number) is not None
    return has_digits and abs(float(number)) in (0, float("inf"))
