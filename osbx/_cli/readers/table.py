"""Reads a matrix from a table of delimited text, as spreadsheets and scripts write it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from osbx._cli.readers.cells import NO_ENTRY, is_value, is_words
from osbx._cli.readers.grid import Grid, NeedsCareError, Row
from osbx._cli.readers.labels import detect_labels
from osbx._cli.readers.layout import check_not_entries
from osbx._cli.readers.margins import find_table
from osbx._cli.readers.request import Contents, Hints, Sheet
from osbx._cli.readers.totals import check_totals
from osbx._frontend.types import Array

_LABELS_FOUND = {
    "none": "no labels",
    "rows": "row labels",
    "columns": "column labels",
    "both": "row and column labels",
}


class _Cells(NamedTuple):
    """A clean row has only its first cell in `text`, and the others in `clean`, row after row."""

    text: list[list[str]]
    clean: Array
    lines: list[int]
    columns: list[int]
    notes: list[int]
    has_blank_column: bool


def _used_columns(rows: list[Row]) -> list[int]:
    width = max(row.extent for row in rows)
    if any(len(row.cells) < width for row in rows):
        usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        odd = next(row for row in rows if len(row.cells) < usual or row.extent > usual)
        raise ValueError(f"line {odd.line}: expected {usual} cells, but found {len(odd.cells)}")
    return [k for k in range(width) if any(row.cells[k] for row in rows)]


def _without_notes(rows: list[Row], columns: list[int]) -> list[int]:
    """Drops text beside the entries: a second column of labels, or remarks on the right.

    A last column that repeats the column labels is the row labels, and is moved to the front.
    """

    def is_text(k: int) -> bool:
        cells = [row.cells[k] for row in rows[1:]]
        are_words = all(is_words(cell) and not cell[0].isdigit() for cell in cells)
        return len(cells) > 1 and are_words and not is_value(rows[0].cells[k])

    kept = list(columns)
    while len(kept) > 2 and is_text(kept[0]) and is_text(kept[1]):
        del kept[1]
    while len(kept) > 2 and is_text(kept[-1]):
        last = kept.pop()
        if {row.cells[last] for row in rows[1:]} == {rows[0].cells[k] for k in kept}:
            return [last, *kept]
    return kept


def _find_cells(grid: Grid, hints: Hints, totals: list[str]) -> _Cells:
    """Those of the labels and the entries, without the `totals` that are to be left out."""
    may_be_list = not (hints.layout or hints.labels)
    if may_be_list:
        check_not_entries(grid.head, grid.separator)  # most long lists need no more reading
    width = grid.head[-1].extent if grid.head else 0
    kept = width - ("column" in totals)
    every_row = grid.read_rows(["t".ljust(kept, "n").ljust(width, "x")] * (kept > 1))
    rows = find_table(every_row, allow_blanks=hints.blank is not None)
    runs = sum(len(row.runs) for row in every_row)
    if runs and (
        runs != sum(len(row.runs) for row in rows) or width != max(r.extent for r in rows)
    ):
        raise NeedsCareError
    if may_be_list:
        check_not_entries(rows, grid.separator)
    used = _used_columns(rows)
    columns = used if hints.labels == "none" else _without_notes(rows, used)
    notes, columns = sorted({*used} - {*columns}), columns[: len(columns) - ("column" in totals)]
    text, lines, clean = [], [], [np.empty(0)]
    for row in rows:
        text += [[row.cells[k] for k in columns], *([label] for label in row.labels_below)]
        lines.append(row.line)
        for line in list(row.runs):
            numbers = row.runs.pop(line).numbers
            lines += range(line, line + len(numbers))
            clean.append(numbers.ravel())
    if "row" in totals:
        lines.pop()
        if len(text.pop()) < len(columns):
            clean[-1] = clean[-1][: 1 - len(columns)]
    if not (text and columns):
        raise ValueError("the table has nothing but its totals")
    return _Cells(
        text, np.concatenate(clean), lines, columns, notes, len(used) < len(rows[0].cells)
    )


def _read_values(grid: Grid, cells: _Cells, left: int, top: int) -> tuple[Array, str]:
    """With their decimal mark. A blank or a dash is NaN, which no other cell can be."""
    entries = [cell for row in cells.text[top:] for cell in row[left:]]
    if not (entries or cells.clean.size):
        raise ValueError("the table has labels but no entries")
    lengths = np.array([len(row) for row in cells.text[top:]])
    is_text = np.arange(left, len(cells.columns)) < lengths[:, None]

    def where(k: int) -> str:
        i, j = np.argwhere(is_text)[k]
        return f"line {cells.lines[top + i]}, column {cells.columns[left + j] + 1}"

    numbers, mark = grid.read_numbers(["0" if c in NO_ENTRY else c for c in entries], where)
    numbers[[cell in NO_ENTRY for cell in entries]] = np.nan
    values = np.empty(is_text.shape, numbers.dtype)
    values[is_text], values[~is_text] = numbers, cells.clean
    return values, mark


def _fill_blanks(values: Array, grid: Grid, cells: _Cells, hints: Hints) -> None:
    top, left = len(cells.text) - len(values), len(cells.columns) - values.shape[1]
    is_blank = np.isnan(values)
    if not is_blank.any():
        return
    if hints.blank is None:
        i, j = np.argwhere(is_blank)[0] + (top, left)
        raise ValueError(
            f"line {cells.lines[i]}, column {cells.columns[j] + 1}: the cell is "
            f"{'a dash' if cells.text[i][j] else 'blank'}; "
            "give --allow-blanks if that means no entry"
        )
    has_margin = (grid.has_blank_row and not left) or (cells.has_blank_column and not top)
    if has_margin and any("" in row[left:] for row in cells.text[top:]):
        raise ValueError(
            "a wholly blank row or column may be a margin or part of the matrix; "
            "delete it, or write a number in it"
        )
    values[is_blank] = hints.blank


def read_table(grid: Grid, hints: Hints) -> Contents:
    totals = [line for line in ("row", "column") if hints.totals in (line, "both")]
    cells = _find_cells(grid, hints, totals)
    labels = hints.labels or detect_labels(cells.text, cells.lines)
    left, top = int(labels in ("rows", "both")), int(labels in ("columns", "both"))
    row_labels = [row[0] for row in cells.text[top:]] if left else None
    column_labels = cells.text[0][left:] if top else None
    values, mark = _read_values(grid, cells, left, top)
    cells = cells._replace(clean=np.empty(0))
    if labels != "none" and hints.totals != "none":
        places = cells.lines[top:], [k + 1 for k in cells.columns[left:]]
        check_totals(values, (row_labels, column_labels), places, totals)
    _fill_blanks(values, grid, cells, hints)
    corner = cells.text[0][0] if left and top else ""
    sheet = Sheet(row_labels, column_labels, corner, grid.separator, mark, grid.has_byte_order_mark)
    details = [grid.description] * (len(cells.columns) > 1)
    details += [f"lines {cells.lines[0]} to {cells.lines[-1]}", _LABELS_FOUND[labels]]
    details += [f"not the text in column {k + 1}" for k in cells.notes]
    details += [f"not the {line} of totals" for line in totals]
    details += ["decimal commas"] * (mark == ",")
    return Contents(values, "table", tuple(details), sheet)
