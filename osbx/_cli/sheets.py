"""Encodes a matrix as delimited text, with the labels and the locale of the table it came from."""

import codecs
import re

from osbx._cli.readers.request import Sheet
from osbx._frontend.types import Array

TABLE_SUFFIXES = (".csv", ".tsv")
_SIGNS = "|".join(
    re.escape(sign.encode(code_page).decode(errors="surrogateescape"))
    for sign in "=+-@＝＋－＠"
    for code_page in ("utf-8", "cp932", "cp936", "cp949", "cp950")  # those with the wide forms
)
# Where a formula could begin: also after a separator, since another locale would split there.
_FORMULA = re.compile(rf"""(^|[,;\t\n])(?=[\s"\0-\x1f\udca0]*(?:{_SIGNS}))""")


def _label(text: str) -> str:
    """Quotation marks do not stop a spreadsheet from running a formula. An apostrophe does."""
    return '"' + _FORMULA.sub(r"\1'", text).replace('"', '""') + '"' if text else ""


def _number(value: complex) -> str:
    return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else repr(value)


def encode_table(name: str, doubles: Array, sheet: Sheet) -> bytes:
    has_semicolons = sheet.separator == ";" or sheet.decimal_mark == ","
    separator = "\t" if name.lower().endswith(".tsv") else ";" if has_semicolons else ","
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
    text = "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
    return codecs.BOM_UTF8 * sheet.has_byte_order_mark + text
