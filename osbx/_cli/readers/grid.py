"""Splits delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile

from osbx._cli.readers.cells import is_number, is_value

_SEPARATORS = "\t;|, "  # in order of preference
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_CELLS = 20
_PADDING = " \t\n\f\xa0\u200b"


@dataclass(frozen=True)
class Row:
    """`follows_gap` tells that a blank row stands above it."""

    line: int
    cells: list[str]
    follows_gap: bool

    @cached_property
    def sample(self) -> list[str]:
        return list(islice(filter(None, self.cells), _SAMPLE_CELLS))

    @cached_property
    def extent(self) -> int:
        return len(self.cells) - next(k for k, cell in enumerate(reversed(self.cells)) if cell)

    @cached_property
    def has_values(self) -> bool:
        """Whether it is mostly numbers, after any label."""
        first, *others = map(is_value, self.sample)
        count = first + sum(others)
        return count > 0 and count >= others.count(False)


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        comment = re.compile(r"[#%](?:\s|$)")
        lines = (line.replace("\t", " ").strip() for line in lines)
        lines = ("\n" if comment.match(line) else f"{line}\n" for line in lines)
    elif strict:  # or a space after a closing quote would be an error
        padded = re.compile(rf'" +(?=[{separator}\n]|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            yield line, [cell.strip(_PADDING) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise ValueError(
                f"line {line}: a quotation mark is unmatched, or a cell is far too long"
            ) from None


def _evidence(text: str, separator: str) -> int:
    """The digits that it leaves in numbers, less those that it leaves in other cells.

    Spaces also occur in labels and titles, so they count only in a run of numbers that ends a line.
    """
    total = 0
    for _, cells in _records(text, separator, strict=False):
        if separator == " ":
            cells = list(takewhile(is_value, reversed(cells)))
        for k, cell in enumerate(cells if len(cells) > 1 else ()):
            digits = sum(map(str.isdigit, cell))
            total += digits if is_number(cell) else -digits if k else 0
    return total


def _find_separator(text: str, decimal: str | None) -> str:
    paragraphs = text[:_SAMPLE_CHARACTERS].strip("\n").split("\n\n")
    # A line that stands apart is a title or a note, whose commas are no evidence.
    sample = "\n".join([lines for lines in paragraphs if "\n" in lines.strip("\n")] or paragraphs)
    evidence = {mark: _evidence(sample, mark) for mark in _SEPARATORS}
    best = max(evidence, key=evidence.__getitem__)
    with_commas = (line.strip() for line in sample.split("\n") if "," in line)
    if best == "," and decimal == "comma" and all(map(is_number, with_commas)):
        return ";"  # one column
    if evidence[best] <= 0:  # no number stands alone, so the table is faulty or has one column
        return next((mark for mark in _SEPARATORS[:-1] if mark in sample), ",")
    if best == "," and evidence[" "] > 0 and re.search(r"\d \d{3}", sample):
        if decimal is None:
            raise ValueError(
                "either commas or spaces may separate the cells; "
                "give --decimal point for commas, or --decimal comma for spaces"
            )
        return " " if decimal == "comma" else ","
    return best


def split(text: str, decimal: str | None) -> tuple[list[Row], str, bool]:
    """The rows that are not blank, the separator, and whether any row was separators alone."""
    declared = re.match(r'(?i)"?sep=([\t;|, :])"?[;,\t]*\n', text)
    if declared:
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text, decimal)
    rows, follows_gap, has_blank_row = [], False, False
    for line, cells in _records(text, separator, strict=True):
        if any(cells):
            rows.append(Row(line, cells, follows_gap))
        follows_gap = not any(cells)
        has_blank_row |= follows_gap and len(cells) > 1
    return rows, separator, has_blank_row
