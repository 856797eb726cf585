"""Splits delimited text into rows of cells, and finds the table among titles and notes."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile

from osbx._cli.readers.cells import is_number, is_value, is_words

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


def _evidence(text: str, separator: str) -> tuple[int, int]:
    """The digits that it puts in runs of numbers at the ends of lines, and in any number."""
    in_runs = in_all = 0
    for _, cells in _records(text, separator, strict=False):
        filled = list(filter(None, cells))
        digits = [sum(map(str.isdigit, cell)) * is_number(cell) for cell in filled]
        run = len(list(takewhile(is_value, reversed(filled))))
        in_runs += sum(digits[-run:]) if run > 1 else 0
        in_all += sum(digits) if len(cells) > 1 and separator != " " else 0
    return max(in_runs, in_all), in_runs


def split(text: str) -> tuple[list[Row], str, bool]:
    """The rows that are not blank, the separator, and whether any row was separators alone."""
    declared = re.match(r'(?i)"?sep=([\t;|, :])"?[;,\t]*\n', text)
    if declared:
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        evidence = {mark: _evidence(sample, mark) for mark in _SEPARATORS if mark in sample}
        if "\t" in evidence:  # tabs may also be mixed with spaces
            evidence[" "] = _evidence(sample, " ")
        separator = max(evidence, key=evidence.__getitem__, default=",")
        separator = separator if any(evidence.get(separator, ())) else ","
    rows, follows_gap, has_blank_row = [], False, False
    for line, cells in _records(text, separator, strict=True):
        if any(cells):
            rows.append(Row(line, cells, follows_gap))
        follows_gap = not any(cells)
        has_blank_row |= follows_gap and len(cells) > 1
    return rows, separator, has_blank_row


def _as_header(row: Row, body: list[Row], width: int) -> Row | None:
    """The row, if it has a cell for each column. R writes none above the row labels."""
    if len(row.sample) == 1 and not (row.extent == width <= 2):
        return None
    has_remarks = not any(
        is_value(other.cells[width - 1]) for other in body if other.extent == width
    )
    if width <= len(row.cells) and width - has_remarks <= row.extent <= len(body[0].cells):
        return row
    firsts = [other.cells[0] for other in body]
    are_labels = not any(map(is_value, firsts)) or firsts == list(map(str, range(1, width)))
    if len(row.cells) == width - 1 and row.cells[0] and are_labels:
        return Row(row.line, ["", *row.cells], row.follows_gap)
    return None


def find_table(rows: list[Row], allow_blanks: bool) -> list[Row]:
    """A row in doubt stays in the table, where it is refused by its line if it does not fit."""
    numeric = [k for k, row in enumerate(rows) if row.has_values]
    if not numeric:
        raise ValueError(
            "expected a table of numbers, or Matrix Market or Rutherford-Boeing text, "
            "but no line holds mostly numbers"
        )
    width = max(rows[k].extent for k in numeric)
    full = [k for k in numeric if rows[k].extent == width]
    start, end = full[0], full[-1] + 1
    has_labels = not is_value(rows[end - 1].sample[0])

    def is_remark(row: Row, is_apart: bool) -> bool:
        if not is_words(row.sample[0]):
            return False
        return is_apart or not has_labels or not (row.has_values or allow_blanks)

    header = None
    for k in reversed(range(start)):
        row = rows[k]
        is_named_above = k > 0 and row.cells[0] in filter(None, rows[k - 1].cells[1:])
        if is_named_above and row.extent == width == rows[k - 1].extent:
            start = k
            continue
        if not row.has_values and (header := _as_header(row, rows[k + 1 : end], width)):
            start = k + 1
            break
        if not is_remark(row, rows[k + 1].follows_gap):
            start = k
    names = set(header.cells if header else ())
    is_apart = False
    for k in range(end, len(rows)):
        row = rows[k]
        is_apart |= row.follows_gap
        is_full = len(row.sample) > 1 and row.extent == width and not is_apart
        if is_full or row.sample[0] in names or not is_remark(row, is_apart):
            end = k + 1
    return [header, *rows[start:end]] if header else rows[start:end]
