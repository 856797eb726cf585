"""Encodes a matrix as delimited text, with the labels and the locale of the text it came from."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from osbx._cli.readers.request import Sheet
from osbx._frontend.types import Array, Sparse

TABLE_SUFFIXES = (".csv", ".tsv")
_SIGNS = "|".join(
    re.escape(sign.encode(code_page).decode(errors="surrogateescape"))
    for sign in "=+-@＝＋－＠"
    for code_page in ("utf-8", "cp932", "cp936", "cp949", "cp950")  # those with the wide forms
)
# Where a formula could begin: also after a separator, since another locale would split there.
_LEAD = re.compile(rf"""(?:(^)|[,;\t\n])[\s"\0-\x1f\udca0]*+(?=({_SIGNS})|)""")


def _defused(lead: re.Match[str]) -> str:
    start = "'" * (lead[1] is not None)
    return start + re.sub("[,;\t\n]", r"\g<0>'", lead[0]) if lead[2] else lead[0]


def _label(text: str) -> str:
    """Quotation marks do not stop a spreadsheet from running a formula. An apostrophe does."""
    return '"' + _LEAD.sub(_defused, text).replace('"', '""') + '"' if text else ""


def _number(value: complex) -> str:
    return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else repr(value)


def _separator(name: str, sheet: Sheet) -> str:
    has_semicolons = sheet.separator == ";" or sheet.decimal_mark == ","
    return "\t" if name.lower().endswith(".tsv") else ";" if has_semicolons else ","


def _encode(lines: Iterable[str], sheet: Sheet) -> bytes:
    text = "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
    return codecs.BOM_UTF8 * sheet.has_byte_order_mark + text


def encode_table(name: str, doubles: Array, sheet: Sheet) -> bytes:
    separator = _separator(name, sheet)
    lines = [
        separator.join(map(_number, row.tolist())).replace(".", sheet.decimal_mark)
        for row in doubles
    ]
    if sheet.row_labels:
        pairs = zip(sheet.row_labels, lines, strict=True)
        lines = [_label(label) + separator + line for label, line in pairs]
    if sheet.column_labels:
        corner = [sheet.corner] if sheet.row_labels else []
        lines.insert(0, separator.join(map(_label, corner + sheet.column_labels)))
    return _encode(lines, sheet)


def _vertices(indices: Array, labels: list[str] | None, base: int) -> Iterable[str]:
    if labels is None:
        return map(str, (indices + base).tolist())
    return map([_label(label) for label in labels].__getitem__, indices.tolist())


def encode_entries(name: str, doubles: Sparse, sheet: Sheet) -> bytes:
    entries = doubles.tocoo()
    cells = zip(
        _vertices(entries.row, sheet.row_labels, sheet.index_base),
        _vertices(entries.col, sheet.column_labels, sheet.index_base),
        (_number(value).replace(".", sheet.decimal_mark) for value in entries.data.tolist()),
        strict=True,
    )
    rows = chain([map(_label, sheet.header or ())], cells)
    return _encode(map(_separator(name, sheet).join, rows), sheet)
