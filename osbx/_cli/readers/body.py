"""Gathers the cells of a table, from careful rows and clean runs, without the text around it."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from osbx._cli.readers.cells import is_value, is_words
from osbx._cli.readers.grid import Grid, NeedsCareError, Row
from osbx._cli.readers.labels import detect_labels
from osbx._cli.readers.layout import check_not_entries
from osbx._cli.readers.margins import find_table
from osbx._cli.readers.request import Hints
from osbx._frontend.types import Array

_FEW_ROWS = 100  # of the head, which are enough to choose the kinds of cell


class Cells(NamedTuple):
    """`is_text` marks the rows that are in `text`. The others are clean.

    Those have their numbers in `clean`. `firsts` is the first column, where that was kept as text.
    """

    text: list[list[str]]
    is_text: Array
    clean: list[Array]
    firsts: list[str]
    lines: Array
    columns: list[int]
    notes: list[int]
    has_blank_column: bool


def _used_columns(rows: list[Row]) -> list[int]:
    width = max(row.extent for row in rows)
    if any(len(row.cells) < width for row in rows):
        lengths = Counter[int]()
        for row in rows:
            lengths[len(row.cells)] += row.height
        usual = lengths.most_common(1)[0][0]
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


def _first_kind(head: list[Row], hints: Hints) -> str:
    """Of the first column, for the scanner: numbers, if the head of a tall table shows that."""
    with suppress(ValueError):
        rows = find_table(head, allow_blanks=hints.blank is not None)
        cells, side = [row.cells for row in rows[:2]], [row.cells[0] for row in rows[1:]]
        labels = hints.labels or detect_labels(cells, side, np.zeros(len(rows), int))
        is_tall = len(side) > len(cells[0]) + 4
        return "n" if is_tall and labels in ("none", "columns") else "t"
    return "t"


def find_cells(grid: Grid, hints: Hints, totals: list[str]) -> Cells:
    """Those of the labels and the entries, without the `totals` that are to be left out."""
    may_be_list = not (hints.layout or hints.labels)
    if may_be_list:
        check_not_entries(grid.head, grid.separator)  # most long lists need no more reading
    width = max((row.extent for row in grid.head[-_FEW_ROWS:]), default=0)
    kept = width - ("column" in totals)
    first = _first_kind(grid.head[:_FEW_ROWS], hints)
    kinds = first.ljust(kept, "n" if hints.blank is None else "b").ljust(width, "x")
    every_row = grid.read_rows([kinds] * (kept > (first == "t")))
    rows = find_table(every_row, allow_blanks=hints.blank is not None)
    runs = [run.numbers for row in every_row for run in row.runs.values()]
    if runs and (
        len(runs) != sum(len(row.runs) for row in rows)
        or width != max(row.extent for row in rows)
        or np.isnan(runs[-1][-1]).all()  # it may be a note
    ):
        raise NeedsCareError
    if may_be_list:
        check_not_entries(rows, grid.separator)
    used = _used_columns(rows)
    if runs:  # a column may be blank in all but the clean rows
        is_blank = np.all([np.isnan(run).all(axis=0) for run in runs], axis=0)
        used = sorted({*used, *(np.flatnonzero(~is_blank) + (first == "t")).tolist()})
    columns = used if hints.labels == "none" else _without_notes(rows, used)
    notes, columns = sorted({*used} - {*columns}), columns[: len(columns) - ("column" in totals)]
    if runs and len(columns) != kept:
        raise NeedsCareError
    text = [[row.cells[k] for k in columns] for row in rows]
    firsts, places = [], []
    for row, cells in zip(rows, text, strict=True):
        firsts += [*cells[:1], *row.labels_below]
        places += [
            np.arange(len(run.numbers), dtype=np.int32) + line for line, run in row.runs.items()
        ]
        row.runs.clear()
    text_lines = np.array([row.line for row in rows], np.int32)
    lines = np.sort(np.concatenate([text_lines, *places]), kind="stable")
    is_text = np.zeros(len(lines), bool)
    is_text[lines.searchsorted(text_lines)] = True
    if "row" in totals:
        if is_text[-1]:
            text.pop()
        else:
            runs[-1] = runs[-1][:-1]
        lines, is_text, firsts = lines[:-1], is_text[:-1], firsts[: len(lines) - 1]
    if not (text and columns):
        raise ValueError("the table has nothing but its totals")
    return Cells(text, is_text, runs, firsts, lines, columns, notes, len(used) < len(rows[0].cells))
