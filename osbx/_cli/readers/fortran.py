"""Reads numbers that a Fortran format, such as (1P,4D20.12), has laid out in columns."""

import re
from dataclasses import dataclass

import numpy as np

from osbx._cli.readers.text import is_out_of_range
from osbx._cli.wording import quoted
from osbx._frontend.types import Floats

_FORMAT = re.compile(
    r"\((?:(?P<scale>[+-]?\d+)P,?)?(?P<repeat>[1-9]\d{0,5})?\(?(?:(?P<gap>\d+)X,)?"
    r"(?:(?P<inner_scale>[+-]?\d+)P,?)?(?P<kind>E[SN]|[IEDFG])(?P<width>[1-9]\d{0,2})"
    r"(?:\.(?P<decimals>\d+))?(?:E\d+)?\)?\)"
)
_INTEGER = re.compile(r"[+-]?\d{1,300}", re.A)
# An exponent of three digits displaces its letter, and old compilers left a blank for its plus.
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:E ?|(?=[+-]))([+-]?\d{1,9}))?", re.A)
_PLAIN_REAL = re.compile(r"[+-]?+\d{0,99}\.\d{1,99}E[+-]?+\d\d?", re.A)
_CARD = 72  # columns; a sequence number may follow them


@dataclass(frozen=True)
class Format:
    text: str
    is_integer: bool
    per_line: int
    width: int
    decimals: int
    scale: int

    def lines_for(self, count: int) -> int:
        return -(-count // self.per_line)


def parse_format(text: str) -> Format | None:
    match = _FORMAT.fullmatch(text.upper().replace(" ", ""))
    if match is None:
        return None
    return Format(
        text,
        is_integer=match["kind"] == "I",
        per_line=int(match["repeat"] or 1),
        width=int(match["width"]) + int(match["gap"] or 0),
        decimals=int(match["decimals"] or 0),
        scale=int(match["inner_scale"] or match["scale"] or 0),
    )


def _number(field: str, layout: Format) -> float | None:
    if layout.is_integer:
        return float(field) if _INTEGER.fullmatch(field) else None
    if _PLAIN_REAL.fullmatch(field):
        return float(field)
    match = _REAL.fullmatch(field)
    if match is None:
        return None
    digits, written = match.groups()
    # The scale factor acts only where there is no exponent. A missing point is implied.
    exponent = int(written) if written else -layout.scale
    number = f"{digits}e{exponent - (0 if '.' in digits else layout.decimals)}"
    return None if is_out_of_range(number) else float(number)


def _read_spaced(line: str, count: int, layout: Format) -> list[float | None]:
    """Writers in other languages, SciPy among them, do not keep to the width that they declare."""
    words = line.split()
    needs_point = layout.decimals and not layout.is_integer
    if len(words) != count or (needs_point and line.count(".") != count):
        return [None]
    return [_number(word, layout) for word in words]


def _read_columns(line: str, count: int, layout: Format) -> list[float | None]:
    end = count * layout.width
    if len(line) < end or line[end : max(_CARD, layout.per_line * layout.width)].strip():
        return [None]
    if line[end : end + 1].strip() and len(line) != 80:  # the last number runs on
        return [None]
    return [
        _number(line[k : k + layout.width].strip(), layout) for k in range(0, end, layout.width)
    ]


def read_numbers(lines: list[str], start: int, count: int, layout: Format, what: str) -> Floats:
    """`count` numbers, from `lines[start]` on."""
    end = start + layout.lines_for(count)
    if end > len(lines):
        raise ValueError(f"the file ends before its {count} {what} do; is it truncated?")
    numbers: list[float | None] = []
    for place in range(start, end):
        line = lines[place].upper().replace("D", "E")
        expected = min(layout.per_line, count - len(numbers))
        found = _read_spaced(line, expected, layout)
        if None in found:
            found = _read_columns(line, expected, layout)
        if None in found:
            raise ValueError(
                f"line {place + 1}: expected {expected} {what} in the format {layout.text}, "
                f"within the range of a double, but found {quoted(lines[place])}"
            )
        numbers += found
    return np.array(numbers, float)
