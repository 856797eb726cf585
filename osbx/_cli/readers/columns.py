"""Finds which columns of a list of entries hold its rows, its columns and its values."""

import re
from collections import Counter
from typing import NamedTuple

from osbx._cli.readers.grid import Row
from osbx._cli.readers.layout import filled

_ROLES = [
    re.compile(rf"(?:{names})(?:node|vertex|zone)?(?:id|idx|ind|index|label|name)?")
    for names in (
        "row|source|src|from|origin|bin1|node1",
        "col|column|target|tgt|dst|dest|destination|to|bin2|node2",
        "value|val|weight|count|entry|data|flow|amount|[vwx]",
    )
]


class Columns(NamedTuple):
    """`places` are those of the row, the column and any value. `header` has named them."""

    places: tuple[int, ...]
    header: Row | None = None


def _named_in(row: Row) -> tuple[int, ...] | None:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row.cells]
    rows, columns, values = (
        [k for k, name in enumerate(names) if role.fullmatch(name)] for role in _ROLES
    )
    if values and not (rows or columns):  # alone, these letters may label a table
        rows, columns = ([k for k, name in enumerate(names) if name == own] for own in "ij")
    if len(rows) != 1 or len(columns) != 1:
        return None
    others = [k for k in filled(row) if k not in (*rows, *columns)]
    if len(values) == 1:
        return *rows, *columns, *values
    if len(others) > 1:
        raise ValueError(
            f"line {row.line}: this is the header of a list of entries, but it must name exactly "
            "one column such as 'value' or 'weight'; mend it, or give --layout table"
        )
    return *rows, *columns, *others


def named_columns(head: list[Row]) -> Columns | None:
    """By a header such as row,col,value, in any order and among any other columns."""
    for row in head:
        if not row.has_values and (places := _named_in(row)):
            return Columns(places, row)
    return None


def usual_columns(head: list[Row]) -> Columns:
    shapes = Counter(map(filled, [row for row in head if row.has_values] or head))
    places = max(shapes, key=lambda own: (shapes[own], len(own) == 3), default=())
    if len(places) not in (2, 3):
        raise ValueError(
            "a list of entries has a row, a column and perhaps a value on each line, but most "
            f"lines have {len(places)} cells; name the columns in a header such as row,col,value"
        )
    return Columns(places)
