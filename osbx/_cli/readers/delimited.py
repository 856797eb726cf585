"""Reads delimited text as a table or as a list of entries."""

from osbx._cli.readers.columns import check_header, named_columns, usual_columns
from osbx._cli.readers.entries import read_entries
from osbx._cli.readers.grid import Grid, NeedsCareError
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.readers.table import read_table
from osbx._cli.readers.text import Text


def _read(grid: Grid, hints: Hints) -> Contents:
    is_list = hints.layout == "entries" or (not hints.layout and hints.index_base is not None)
    columns = named_columns(grid.head) if is_list or not (hints.layout or hints.labels) else None
    if is_list:
        columns = columns or usual_columns(grid.head)
    elif columns and columns.header:
        check_header(grid.head, columns, columns.header)
    read = read_entries(grid, columns, hints) if columns else read_table(grid, hints)
    for sign in grid.comment_signs:
        if any(sign in own for own in read.names if isinstance(own, list)):
            raise ValueError(f"'{sign}' is a label and may begin a comment; put it in quotes")
    return read


def read_delimited(text: Text, hints: Hints) -> Contents:
    try:
        return _read(Grid(text, hints.decimal, is_fast=True), hints)
    except NeedsCareError:
        return _read(Grid(text, hints.decimal, is_fast=False), hints)
