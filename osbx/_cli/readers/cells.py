"""Converts the cells of a table to numbers, whichever way its locale spells them."""

import re
from collections.abc import Callable

import numpy as np

from osbx._cli.readers.request import DECIMAL_MARKS
from osbx._cli.readers.text import is_out_of_range
from osbx._cli.wording import quoted
from osbx._frontend.types import Array

# The accounting format of a spreadsheet has a dash for zero.
NO_ENTRY = {"", "-", "\u2013", "\u2014"}
_GAPS = " '\u2019\xa0\u2009\u202f\udca0"  # the last is a legacy code page's no-break space
_OTHER_MARK = {".": ",", ",": "."}


def _grammar(mark: str) -> str:
    point, gap = re.escape(mark), f"[{_OTHER_MARK[mark]}{_GAPS}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})++(?:{point}\d++)?+"
    lakhs = rf"[1-9]\d?(?:,\d\d)+,\d{{3}}(?:{point}\d++)?+|" if mark == "." else ""
    fraction = r"\.\d*+" if mark == "." else r",\d++"
    plain = rf"(?:\d++(?:{fraction})?+|{point}\d++)(?:[eEdD][+\u2212-]?+\d{{1,9}})?+"
    sign = r"[+\u2212-]"
    return (
        rf"{sign}?+(?:{plain}(?:(?:{sign}{plain})?+[ij]|[{_GAPS}]?%)?+|{grouped}|{lakhs}"
        rf"(?i:inf|infinity))|\({sign}?+{plain}(?:{sign}{plain})?+j\)"
    )


_NUMBER = re.compile(f"{_grammar('.')}|{_grammar(',')}", re.A)
_UNSOUND = {mark: re.compile(rf"^(?!(?:{_grammar(mark)})$).*", re.M | re.A) for mark in ".,"}
_SPELLINGS = {
    mark: str.maketrans(f"{mark}dD\u2212", ".ee-", f"{other}{_GAPS}()")
    for mark, other in _OTHER_MARK.items()
}
# What stands where a number should: a missing value, an error, money, a fraction, damage.
_FAILED_NUMBER = re.compile(
    r"(?i:-?nan|n/?a|null|none)|#[A-Z/0]+[!?]|#N/?[AV]|##+|[-.?\u2013\u2014]+"
    r"|[-+(]*[$€£¥]? ?[-+]?\d[\d.,]* ?[$€£¥)]*-?|[-+]?(?:\d+ )?\d{1,2}/\d{1,3}"
)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether the cell is meant as an entry, even a faulty one, and not as a label."""
    return is_number(cell) or _FAILED_NUMBER.fullmatch(cell) is not None


def is_words(cell: str) -> bool:
    """Whether it is plainly text, and not numbers that lack the right separator."""
    return not is_value(cell) and bool(re.search(r"[a-zA-Z]{2}|[^\0-\x7f]|^\D", cell))


def _value(number: str) -> complex:
    if number.endswith("%"):
        digits, _, exponent = number[:-1].lower().partition("e")
        return float(f"{digits}e{int(exponent or 0) - 2}")  # dividing would round twice
    return complex(f"{number[:-1]}j") if number.endswith(("i", "j")) else float(number)


def _convert(text: str, mark: str, where: Callable[[int], str]) -> Array:
    numbers = text.translate(_SPELLINGS[mark]).split("\n")
    extreme = re.compile(r"[\d.]++e[+-]?0*[1-9]\d\d+|[\d.]{200,}+(?:e[+-]?\d+)?", re.I)
    values: Array = np.array(list(map(_value if re.search("[%ij]", text) else float, numbers)))
    suspects = ~np.isfinite(values) | (values.real == 0)
    if values.dtype.kind == "c":
        suspects |= values.imag == 0
    for k in np.flatnonzero(suspects).tolist():
        if len(numbers[k]) > 4 and any(map(is_out_of_range, extreme.findall(numbers[k]))):
            raise ValueError(f"{where(k)}: {quoted(numbers[k])} is beyond the range of a double")
    return values + 0.0  # -0 is 0, as on the fast path


def _faults(text: str, decimal: str | None, separator: str) -> dict[str, re.Match[str] | None]:
    """For each decimal mark that comes into question, the first line that it cannot read."""
    if decimal:
        marks = [DECIMAL_MARKS[decimal]]
    elif "," in text or ("." in text and separator not in ", "):
        marks = [".", ","]
    else:
        marks = ["."]
    return {mark: _UNSOUND[mark].search(text) for mark in marks}


def sound_marks(cells: list[str], decimal: str | None, separator: str) -> list[str]:
    faults = _faults("\n".join(cells), decimal, separator)
    return [mark for mark, fault in faults.items() if fault is None]


def read_cells(
    cells: list[str], decimal: str | None, separator: str, where: Callable[[int], str]
) -> tuple[Array, str]:
    """The numbers and their decimal mark, which is one for the whole table."""
    text = "\n".join(cell.replace("\n", "\\n") for cell in cells)
    faults = _faults(text, decimal, separator)
    sound = [mark for mark, fault in faults.items() if fault is None]
    if len(sound) == 1:
        return _convert(text, sound[0], where), sound[0]
    if sound:
        k = next(k for k, cell in enumerate(cells) if "," in cell or "." in cell)
        raise ValueError(
            f"{where(k)}: the mark in {quoted(cells[k])} may be decimal or group thousands; "
            "give --decimal point or --decimal comma"
        )
    places = sorted(text.count("\n", 0, fault.start()) for fault in faults.values() if fault)
    first, k = places[0], places[-1]
    if not is_number(cells[k]):
        raise ValueError(f"{where(k)}: expected a number, but found {quoted(cells[k])}")
    other = (
        f"--decimal {decimal}" if decimal else f"that of {quoted(cells[first])} ({where(first)})"
    )
    raise ValueError(f"{where(k)}: the decimal mark of {quoted(cells[k])} is not {other}")
