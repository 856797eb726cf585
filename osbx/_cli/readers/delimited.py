"""Reads delimited text as a table or as a list of entries."""

from osbx._cli.readers.columns import named_columns, usual_columns
from osbx._cli.readers.entries import read_entries
from osbx._cli.readers.grid import Grid, NeedsCareError
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.readers.table import read_table
from osbx._cli.readers.text import Text


def _read(grid: Grid, hints: Hints) -> Contents:
    is_list = hints.layout == "entries" or (not hints.layout and hints.index_base is not None)
    if is_list:
        return read_entries(grid, named_columns(grid.head) or usual_columns(grid.head), hints)
    if not (hints.layout or hints.labels) and (columns := named_columns(grid.head)):
        return read_entries(grid, columns, hints)
    return read_table(grid, hints)


def read_delimited(text: Text, hints: Hints) -> Contents:
    try:
        return _read(Grid(text, hints.decimal, is_fast=True), hints)
    except NeedsCareError:
        return _read(Grid(text, hints.decimal, is_fast=False), hints)
