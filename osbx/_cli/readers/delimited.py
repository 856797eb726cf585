"""Reads delimited text as a table or as a list of entries."""

from osbx._cli.readers.cells import is_value
from osbx._cli.readers.columns import check_header, comment_in_doubt, named_columns, usual_columns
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
    rows = [row for row in grid.head if row.has_values or columns]
    shapes = {tuple(map(is_value, row.cells)) for row in rows[-2:]}
    names = [own for own in read.names if isinstance(own, list)]
    for line, cells in grid.comments.items():  # between spaces, a lone sign may be a label
        if (shape := tuple(map(is_value, cells))) in shapes and (
            any(cell in own for own in names for cell in cells) or (any(shape) and not columns)
        ):
            raise comment_in_doubt(line, cells[0])
    return read


def read_delimited(text: Text, hints: Hints) -> Contents:
    try:
        return _read(Grid(text, hints.decimal, is_fast=True), hints)
    except NeedsCareError:
        return _read(Grid(text, hints.decimal, is_fast=False), hints)
