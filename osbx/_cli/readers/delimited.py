"""Reads delimited text as a table or as a list of entries."""

from osbx._cli.readers.columns import check_header, named_columns, usual_columns
from osbx._cli.readers.entries import read_entries
from osbx._cli.readers.grid import Grid, NeedsCareError
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.readers.table import read_table
from osbx._cli.readers.text import Text


def _read(grid: Grid, hints: Hints) -> Contents:
    is_list = hints.layout == "entries" or (not hints.layout and hints.index_base is not None)
    if is_list:
        return read_entries(grid, named_columns(grid.head) or usual_columns(grid.head), hints)
    columns = None if hints.layout or hints.labels else named_columns(grid.head)
    if columns and columns.header:
        check_header(grid.head, columns, columns.header)
    return read_entries(grid, columns, hints) if columns else read_table(grid, hints)


def read_delimited(text: Text, hints: Hints) -> Contents:
    try:
        return _read(Grid(text, hints.decimal, is_fast=True), hints)
    except NeedsCareError:
        return _read(Grid(text, hints.decimal, is_fast=False), hints)
