"""Reads delimited text as a table or as a list of entries."""

from osbx._cli.readers.columns import named_columns, usual_columns
from osbx._cli.readers.entries import read_entries
from osbx._cli.readers.grid import Grid, NeedsCareError
from osbx._cli.readers.layout import ADVICE
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.readers.table import read_table
from osbx._cli.readers.text import Text

_WIDEST_LIST = 8  # columns; among more, words such as "from" and "to" may well be labels


def _read(grid: Grid, hints: Hints) -> Contents:
    is_list = hints.layout == "entries" or (not hints.layout and hints.index_base is not None)
    if is_list:
        return read_entries(grid, named_columns(grid.head) or usual_columns(grid.head), hints)
    columns = None if hints.layout or hints.labels else named_columns(grid.head)
    if columns and columns.header and columns.header.extent > _WIDEST_LIST:
        raise ValueError(
            f"line {columns.header.line} may be the header of a list, or a table's labels; {ADVICE}"
        )
    return read_entries(grid, columns, hints) if columns else read_table(grid, hints)


def read_delimited(text: Text, hints: Hints) -> Contents:
    try:
        return _read(Grid(text, hints.decimal, is_fast=True), hints)
    except NeedsCareError:
        return _read(Grid(text, hints.decimal, is_fast=False), hints)
