"""Reads a matrix from delimited text, as spreadsheets and scripts write it."""

import re
from collections import Counter

from osbx._cli.readers.cells import is_value, is_words, read_cells
from osbx._cli.readers.grid import Row, split
from osbx._cli.readers.labels import detect_labels
from osbx._cli.readers.layout import find_table
from osbx._cli.readers.request import Contents, Hints, Sheet
from osbx._cli.readers.totals import check_names, check_sums

_LABELS_FOUND = {
    "none": "no labels",
    "rows": "row labels",
    "columns": "column labels",
    "both": "row and column labels",
}
# The accounting format of a spreadsheet has a dash for zero.
_NO_ENTRY = {"", "-", "\u2013", "\u2014"}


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


def _check_not_coordinates(cells: list[list[str]]) -> None:
    """Matrix Market text without its banner is a table of three columns."""
    has_size_line = len(cells) > 1 and cells[0][2:] == [str(len(cells) - 1)]
    if has_size_line and all(re.fullmatch(r"[1-9]\d*", cell) for row in cells for cell in row[:2]):
        raise ValueError(
            "this looks like Matrix Market text without its %%MatrixMarket line; "
            "add that, or give --labels none to read a table"
        )


def read_table(text: str, hints: Hints, has_byte_order_mark: bool) -> Contents:
    rows, separator, has_blank_row = split(text, hints.decimal)
    rows = find_table(rows, allow_blanks=hints.blank is not None)
    used = _used_columns(rows)
    columns = used if hints.labels == "none" else _without_notes(rows, used)
    notes = sorted({*used} - {*columns})
    totals = [line for line in ("row", "column") if hints.totals in (line, "both")]
    rows, columns = (
        rows[: len(rows) - ("row" in totals)],
        columns[: len(columns) - ("column" in totals)],
    )
    if not (rows and columns):
        raise ValueError("the table has nothing but its totals")
    cells, lines = [[row.cells[k] for k in columns] for row in rows], [row.line for row in rows]
    if separator == " " and not hints.labels:
        _check_not_coordinates(cells)
    labels = hints.labels or detect_labels(cells, lines)
    left, top = int(labels in ("rows", "both")), int(labels in ("columns", "both"))
    shape = len(rows) - top, len(columns) - left
    entries = [cell for row in cells[top:] for cell in row[left:]]
    if not entries:
        raise ValueError("the table has labels but no entries")
    row_labels = [row[0] for row in cells[top:]] if left else None
    column_labels = cells[0][left:] if top else None

    def where(k: int) -> str:
        i, j = divmod(k, shape[1])
        return f"line {lines[top + i]}, column {columns[left + j] + 1}"

    if not _NO_ENTRY.isdisjoint(entries):
        if hints.blank is None:
            if not hints.totals:
                check_names(row_labels, column_labels)
            k = next(k for k, cell in enumerate(entries) if cell in _NO_ENTRY)
            raise ValueError(
                f"{where(k)}: the cell is {'a dash' if entries[k] else 'blank'}; "
                "give --allow-blanks if that means no entry"
            )
        has_blank_column = len(used) < len(rows[0].cells)
        if "" in entries and ((has_blank_row and not left) or (has_blank_column and not top)):
            raise ValueError(
                "a wholly blank row or column may be a margin or part of the matrix; "
                "delete it, or write a number in it"
            )
        entries = [f"{hints.blank:g}" if cell in _NO_ENTRY else cell for cell in entries]
    values, mark = read_cells(entries, hints.decimal, separator, where)
    if not hints.totals:
        check_sums(values.reshape(shape), row_labels, column_labels)
    corner = cells[0][0] if left and top else ""
    sheet = Sheet(row_labels, column_labels, corner, separator, mark, has_byte_order_mark)
    origin = [f"lines {lines[0]} to {lines[-1]}", _LABELS_FOUND[labels]]
    origin += [f"not the text in column {k + 1}" for k in notes]
    origin += [f"not the {line} of totals" for line in totals]
    origin += ["decimal commas"] * (mark == ",")
    return Contents(values.reshape(shape), sheet, tuple(origin))
