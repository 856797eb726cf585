"""Finds the entries of a list: which columns are which, and which lines are titles or notes."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from osbx._cli.readers.cells import NO_ENTRY, is_number, is_value, is_words
from osbx._cli.readers.grid import Row, labels_of
from osbx._cli.readers.layout import ADVICE, filled
from osbx._cli.readers.separator import COMMENT, Quoted
from osbx._cli.wording import quoted
from osbx._frontend.types import Array

_WIDEST_LIST = 8  # columns; among more, words such as "from" and "to" may well be labels
_ROLES = [
    re.compile(rf"(?:{names})(?:node|vertex|zone)?(?:id|idx|ind|index|label|name)?")
    for names in (
        "row|source|src|from|origin|bin1|node1",
        "col|column|target|tgt|dst|dest|destination|to|bin2|node2",
        "(?:value|val|weight|count|flow|amount|trip)s?|entry|data|[vwx]",
    )
]


class Columns(NamedTuple):
    """`places` are those of the row, the column and any value. `header` has named them."""

    places: tuple[int, ...]
    header: Row | None = None


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _named_in(row: Row) -> tuple[int, ...] | None:
    names = list(map(_bare, row.cells))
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
    if len(others) > 1 or any(k < max(*rows, *columns) for k in others):  # such as an id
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


def check_header(head: list[Row], columns: Columns, header: Row) -> None:
    """Asks where only the header says that the file is a list, and it may say something else."""
    names = [header.cells[k] for k in columns.places]
    labels_rows = 0 not in columns.places and any(row.cells[0] in names for row in head)
    if header.extent > _WIDEST_LIST or labels_rows:
        cause = "may be the header of a list, or a table's labels"
    elif names[2:] and not _ROLES[2].fullmatch(_bare(names[2])):
        cause = f"may be the header of a list, if {quoted(names[2])} holds its values"
    else:
        return
    raise ValueError(f"line {header.line} {cause}; {ADVICE}")


def counts_from_zero(columns: Columns) -> bool:
    """The header that cooler writes says so."""
    places, header = columns
    return bool(header and [_bare(header.cells[k]) for k in places[:2]] == ["bin1id", "bin2id"])


def usual_columns(head: list[Row]) -> Columns:
    shapes = Counter(map(filled, [row for row in head if row.has_values] or head))
    places = max(shapes, key=lambda own: (shapes[own], len(own) == 3), default=())
    if len(places) not in (2, 3):
        raise ValueError(
            "a list of entries has a row, a column and perhaps a value on each line, but most "
            f"lines have {len(places)} cells; name the columns in a header such as row,col,value"
        )
    return Columns(places)


def _is_comment(row: Row) -> bool:
    """A sign that fills its cell is a label, and so is a quoted cell that others follow."""
    is_label = len(row.cells[0]) == 1 or isinstance(row.cells[0], Quoted)
    return bool(COMMENT.match(row.cells[0])) and not (is_label and row.extent > 1)


def comment_in_doubt(line: int, first: str) -> ValueError:
    remedy = f"delete it, or put {quoted(first)} in double quotation marks"
    return ValueError(f"line {line} may be a comment or an entry; {remedy}")


def _without_comments(
    rows: list[Row], places: tuple[int, ...], fits: Callable[[Row], bool]
) -> list[Row]:
    """A label may begin as a comment does, and an entry may have been turned into one."""
    marked = [row for row in rows if _is_comment(row)]
    if not marked:
        return rows
    vertices = {row.cells[k] for row in rows for k in places[:2] if 0 < k < len(row.cells)}
    for run in (run for row in rows for run in row.runs.values()):
        vertices.update(labels_of(run) if b"#" in run.labels or b"%" in run.labels else ())
    marked = [row for row in marked if row.cells[0] not in vertices]
    for row in filter(fits, marked):
        raise comment_in_doubt(row.line, row.cells[0])
    lines = {row.line for row in marked}
    return [row for row in rows if row.line not in lines]


def find_entries(
    rows: list[Row], columns: Columns, has_labels: bool
) -> tuple[list[Row], list[Row]]:
    """The entries, and the prose around them. A row in doubt stays, to be refused by its line."""
    (places, header), above = columns, []
    if header:
        start = 1 + next(k for k, row in enumerate(rows) if row.cells == header.cells)
        titles, rows = rows[:start], rows[start:]
        if stray := next((row for row in titles if all(map(is_number, row.sample))), None):
            raise ValueError(f"line {stray.line}: there are numbers above the header")
        above = [row for row in titles[:-1] if filled(row) == filled(header)]
    plain = [row for row in rows if not _is_comment(row)]
    firsts = [row.cells[places[0]] for row in plain if len(row.cells) > places[0]]
    is_numbered = not has_labels and sum(map(is_value, firsts)) > len(firsts) / 2

    def could_be_entry(row: Row) -> bool:
        is_shaped = set(places) <= set(filled(row)) and (header or row.extent == max(places) + 1)
        return bool(is_shaped) and all(is_value(row.cells[k]) for k in places[2:])

    def is_prose(row: Row, is_apart: bool) -> bool:
        """Among indices, either standing apart or a strange shape shows it. Labels need both."""
        signs = is_apart + (not could_be_entry(row))
        return not row.runs and is_words(row.sample[0]) and signs + is_numbered > 1

    is_index_first = is_numbered and 0 in places
    rows = _without_comments(rows, places, lambda row: not is_index_first and could_be_entry(row))
    start, end = 0, len(rows)
    for k, row in enumerate(rows[:-1] if not header else ()):
        if is_prose(row, rows[k + 1].follows_gap or not could_be_entry(row)):
            start = k + 1
        elif not (is_numbered and is_words(row.sample[0])):
            break
    gap = max((k for k, row in enumerate(rows) if row.follows_gap), default=end)
    while end > start and is_prose(rows[end - 1], is_apart=end > gap):
        end -= 1
    return rows[start:end], above + rows[:start] + rows[end:]


def check_cells(rows: list[Row], columns: Columns, allow_blanks: bool) -> None:
    places, header = columns
    known = set(range(header.extent) if header else places)
    for row in rows:
        if len(row.cells) <= max(known) or not known.issuperset(filled(row)):
            expected = f"{len(known)} cells, with a row, a column{' and a value' * len(places[2:])}"
            raise ValueError(f"line {row.line}: expected {expected}, but found {len(row.sample)}")
        if not all(row.cells[k] for k in places[:2]):
            raise ValueError(f"line {row.line}: the row or the column is blank")
        if not allow_blanks and any(row.cells[k] in NO_ENTRY for k in places[2:]):
            raise ValueError(
                f"line {row.line}: the value is missing; give --allow-blanks if that means no entry"
            )


def check_edges(
    rows: list[Row], prose: list[Row], columns: Columns, names: dict[str, int], vertices: Array
) -> None:
    """Among labels, prose may look like an entry, and a faulty entry like prose."""
    if faulty := next((row for row in prose if row.sample[0] in names), None):
        raise ValueError(f"line {faulty.line}: it begins with a vertex, but is not an entry")
    gaps = [k for k, row in enumerate(rows) if k and row.follows_gap]
    gaps = gaps if len(gaps) <= 2 else []  # more would be the file's habit, and set nothing apart
    suspects = rows[-1:] if len(rows) - 1 in gaps else []
    if not columns.header and (len(columns.places) == 2 or 1 in gaps):
        suspects.append(rows[0])
    for row in suspects:
        own = [names[row.cells[k]] for k in columns.places[:2]]
        if vertices.shape[1] > 1 and np.isin(vertices, own).sum() == 2:
            raise ValueError(
                f"line {row.line} may be an entry, or a title, header or note; delete it, or join "
                "it to the entries under a header such as row,col,value"
            )
