"""Splits lines into cells, and finds the mark at which to do so.

Each line votes for the first mark that splits it into cells ending in numbers, and leaves no
numbers stuck together in a cell. It has a vote for each of those numbers.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, takewhile

from osbx._cli.readers.cells import is_number, is_value

PADDING = " \t\n\f\xa0\u200b"
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", ":": "colons"}
COMMENT = re.compile(r"[#%](?:\s|$)")
_MARKS = "\t;|, "  # the later ones are likelier inside a label or a number
_ANY_MARK = re.compile(f"[{_MARKS}]+")
_VOTERS = 200
_CELLS_SEEN = 20


def records(
    text: str, separator: str, first: int = 1, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its line. If `strict`, quotation marks must match."""
    lines: Iterator[str] = io.StringIO(text)
    line = first
    if separator == " ":
        lines = (each.replace("\t", " ").strip(PADDING) for each in lines)
        lines = ("\n" if COMMENT.match(each) else f"{each}\n" for each in lines)
    else:  # or a space after a closing quote would be an error
        padded = re.compile(rf'" +(?=[{separator}\n]|$)')
        lines = (padded.sub('"', each) if '" ' in each else each for each in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield line, [cell.strip(PADDING) for cell in cells]
            line = first + reader.line_num
    except csv.Error:
        if strict:
            raise ValueError(
                f"line {line}: a quotation mark is unmatched, or a cell is far too long"
            ) from None


def _is_stuck(cell: str) -> bool:
    parts = _ANY_MARK.split(cell, _CELLS_SEEN)[:_CELLS_SEEN]
    return len(parts) > 1 and not is_number(cell) and all(is_value(part) for part in parts if part)


def _numbers_at_end(line: str, mark: str) -> int:
    """Blanks and remarks may follow them, but not after a space, which may set off a unit."""
    cells = next(records(line, mark), (0, []))[1][-_CELLS_SEEN:] if mark in line else []
    if len(cells) < 2 or any(map(_is_stuck, cells)):
        return 0
    from_end = dropwhile(lambda cell: mark != " " and not re.search(r"\d", cell), reversed(cells))
    return sum(map(is_number, takewhile(lambda cell: is_value(cell) or not cell, from_end)))


def find_separator(head: str, decimal: str | None) -> str:
    lines = [line for line in head.split("\n") if line.strip() and not COMMENT.match(line)]
    lines, votes, undecided = lines[-_VOTERS:], Counter[str](), 0
    for line in lines:
        if decimal == "comma" and is_number(line.strip()):
            continue
        counts = {mark: count for mark in _MARKS if (count := _numbers_at_end(line, mark))}
        mark = next(iter(counts), " ")
        if mark == "," and counts.get(" ", 0) > 1 and re.search(r"\d,\d", line):  # 1,5 200,5
            if decimal is None:
                undecided += counts[mark]
                continue
            mark = " " if decimal == "comma" else ","
        votes[mark] += counts.get(mark, 0)
    best = max(_MARKS, key=votes.__getitem__)
    if undecided > votes[best]:
        raise ValueError(
            "either commas or spaces may separate the cells; "
            "give --decimal point for commas, or --decimal comma for spaces"
        )
    if not votes[best]:  # the file has one column, or no numbers, or is faulty
        usable = _MARKS.replace(",", "") if decimal == "comma" else _MARKS
        best = next((mark for mark in usable if all(mark in line for line in lines[-2:])), "")
        is_one_column = all(is_value(line.strip()) for line in lines[-1:])
        return (
            ";" if is_one_column and decimal == "comma" else best.strip(" " * is_one_column) or ","
        )
    # A file may mix tabs with spaces, and a tab then counts as a space.
    is_mixed = best == "\t" and any(_is_stuck(cell) for line in lines for cell in line.split("\t"))
    return " " if is_mixed and votes[" "] else best
