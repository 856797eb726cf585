"""Finds the table among the titles and notes around it.

A row in doubt stays in the table, where it is refused by its line if it does not fit.
"""

from osbx._cli.readers.cells import is_value, is_words
from osbx._cli.readers.grid import Row


class _Body:
    """The rows from the first to the last that are numbers and as wide as any."""

    def __init__(self, rows: list[Row], allow_blanks: bool) -> None:
        numeric = [k for k, row in enumerate(rows) if row.has_values]
        if not numeric:
            raise ValueError(
                "expected a table of numbers, or Matrix Market or Rutherford-Boeing text, "
                "but no line holds mostly numbers"
            )
        has_colon = [":" in rows[k].sample[0] for k in numeric[-2:]]
        if has_colon == [False, True] and rows[numeric[-1]].follows_gap:
            numeric.pop()  # such as "Source: a survey, 2020"
        self.width = max(rows[k].extent for k in numeric)
        full = [k for k in numeric if rows[k].extent == self.width]
        self.start, self.end = full[0], full[-1] + 1
        body = rows[self.start : self.end]
        firsts = [cell for row in body for cell in (row.cells[0], *row.labels_below)]
        is_numbered = firsts == list(map(str, range(1, self.width)))
        self._may_lack_corner = is_numbered or not any(map(is_value, firsts))
        self._names = set(filter(None, firsts))
        self._has_labels = not is_value(rows[full[-1]].sample[0])
        self._has_remarks = not any(is_value(rows[k].cells[self.width - 1]) for k in full)
        self._length = len(rows[self.start].cells)
        self._allow_blanks = allow_blanks

    def as_header(self, row: Row) -> Row | None:
        """The row, if it is text with a cell for each column. R writes none above row labels."""
        width = self.width
        if row.has_values or (len(row.sample) == 1 and not row.extent == width <= 2):
            return None
        if width <= len(row.cells) and width - self._has_remarks <= row.extent <= self._length:
            return row
        if width <= len(row.cells) and self.is_named_by(row):
            return row  # though its last cells are blank
        if len(row.cells) == width - 1 and row.cells[0] and self._may_lack_corner:
            return Row(row.line, ["", *row.cells], row.follows_gap)
        return None

    def is_named_by(self, row: Row) -> bool:
        return sum(cell in self._names for cell in row.cells[1 : self.width]) > 1

    def is_prose(self, row: Row, is_apart: bool) -> bool:
        may_be_entries = self._has_labels and (row.has_values or self._allow_blanks)
        return is_words(row.sample[0]) and (is_apart or not may_be_entries)


def _repeats(header: Row) -> bool:
    """As a row of units does, and a row of labels does not."""
    names = header.cells[: header.extent]
    return len(set(names)) < len(names)


def _top(rows: list[Row], body: _Body) -> tuple[Row | None, int]:
    """The header, and the first row after it."""
    start = body.start
    for k in reversed(range(body.start)):
        row, above = rows[k], rows[k - 1]
        is_wide = k > 0 and row.extent == body.width == above.extent
        if is_wide and row.cells[0] in filter(None, above.cells[1:]):
            start = k  # the row above names it, so it is no header
        elif header := body.as_header(row):
            upper = body.as_header(above) if k > 0 and not row.follows_gap else None
            is_units = _repeats(header) and not body.is_named_by(header)
            return upper if is_units and upper and not _repeats(upper) else header, k + 1
        elif not body.is_prose(row, rows[k + 1].follows_gap):
            start = k
    return None, start


def _bottom(rows: list[Row], body: _Body, names: set[str]) -> int:
    end, is_apart = body.end, False
    for k in range(body.end, len(rows)):
        row = rows[k]
        is_apart |= row.follows_gap
        is_full = len(row.sample) > 1 and row.extent == body.width and not is_apart
        if is_full or row.sample[0] in names or not body.is_prose(row, is_apart):
            end = k + 1
    return end


def find_table(rows: list[Row], allow_blanks: bool) -> list[Row]:
    body = _Body(rows, allow_blanks)
    header, start = _top(rows, body)
    end = _bottom(rows, body, set(header.cells if header else ()))
    return [header, *rows[start:end]] if header else rows[start:end]
