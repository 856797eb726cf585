"""Decides whether the first row and column of a table are labels, or asks."""

import re
from itertools import pairwise

from osbx._cli.readers.cells import is_value
from osbx._cli.wording import quoted
from osbx._frontend.types import Array

_CHANCE_RUN = 3  # entries often count up this far, as in 1, 2, 3


def _are_words(cells: list[str]) -> bool | None:
    """None for a mixture of words and numbers."""
    kinds = {not is_value(cell) for cell in cells if cell}
    return None if len(kinds) == 2 else True in kinds


def _may_be_numbering(cells: list[str], height: int, width: int) -> bool:
    """For a line of a table that has `height` such lines, each `width` long."""
    if height == width or height < 2 or len(cells) < 2:
        return False
    if not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(cells)}
    if height == width + 1 and min(steps) > 0 and (len(cells) > 2 or steps == {1}):
        return True
    return steps == {1} and (len(cells) > _CHANCE_RUN or cells[0] == "0")


def _doubt(line: int, cause: str, *choices: str) -> ValueError:
    flags = " or ".join(f"--labels {choice}" for choice in choices)
    return ValueError(f"line {line}: {cause}; give {flags}")


def _choice(has_rows: bool, has_columns: bool) -> str:
    return (("none", "columns"), ("rows", "both"))[has_rows][has_columns]


def _odd_one(cells: list[str]) -> tuple[int, str]:
    """The first cell of the rarer kind, and its place."""
    words = [k for k, cell in enumerate(cells) if cell and not is_value(cell)]
    values = [k for k, cell in enumerate(cells) if is_value(cell)]
    k = min(words, values or words, key=len)[0]
    return k, quoted(cells[k])


def detect_labels(cells: list[list[str]], side: list[str], lines: Array) -> str:
    """One of the choices of --labels, from the first two rows and the rest of the first column."""
    corner, top = cells[0][0], cells[0][1:]
    has_columns, has_rows = _are_words(top), _are_words(side)
    if not (top and side):  # a single row or column
        is_label = not is_value(corner)
        return _choice(is_label and bool(top), is_label and bool(side))
    if not is_value(corner):
        is_repeated = top == side and all(top) and len(set(top)) == len(top)
        # A symmetric matrix with a blank diagonal repeats its first row too.
        if is_repeated and (corner or cells[1][1:2] != [""] or has_rows is not False):
            return "both"
        if not corner and (has_columns is not False or has_rows is not False):
            return "both"
    elif has_columns and not has_rows:
        has_columns = None  # the corner would be one of the labels, and it is a number
    elif has_rows and not has_columns:
        has_rows = None
    if has_columns is None:
        odd = _odd_one(top)[1]
        cause = f"the row mixes numbers and text, such as {odd}, so mend it if it is not labels"
        raise _doubt(lines[0], cause, "columns", "both")
    if has_rows is None:
        k, odd = _odd_one(side)
        cause = f"the first column mixes numbers and text, such as {odd}"
        raise _doubt(lines[k + 1], f"{cause}, so mend it if it is not labels", "rows", "both")
    if not (has_rows or has_columns):
        if not corner:
            cause = "the first cell is blank, as it is beside labels"
            raise _doubt(lines[0], cause, "both", "none with --allow-blanks")
        if not is_value(corner):
            cause = f"the first cell is {quoted(corner)}, so mend it if it is not a label"
            raise _doubt(lines[0], cause, "rows", "columns", "both")
        if corner == "0" and top == side == list(map(str, range(1, len(top) + 1))) and top[1:]:
            raise _doubt(lines[0], "the first row and column may be labels", "both", "none")
    height, width = len(side) + 1 - has_columns, len(cells[0]) - has_rows
    as_found = _choice(has_rows, has_columns)
    if not has_columns and _may_be_numbering(cells[0][has_rows:], height, width):
        cause = "the first row may be labels or entries"
        raise _doubt(lines[0], cause, _choice(has_rows, True), as_found)
    if not has_rows and _may_be_numbering([corner, *side][has_columns:], width, height):
        cause = "the first column may be labels or entries"
        raise _doubt(lines[int(has_columns)], cause, _choice(True, has_columns), as_found)
    return as_found
