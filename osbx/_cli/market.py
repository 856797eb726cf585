"""Reads Matrix Market text. SciPy converts the numbers, once every line is known to be sound.

Left alone, SciPy's reader stops at the first character it does not expect and keeps what it has,
so that 1.5D+02 is 1.5 and 1,5 is 1.
"""

import codecs
import inspect
import io
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from osbx._cli.limits import check_claimed_shape
from osbx._cli.wording import is_text, quoted
from osbx._frontend.types import Array, Sparse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INDEX = r"\+?\d++"
_REAL = r"(?:[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][+-]?+\d++)?+|-(?i:infinity|inf))"
_VALUES = {
    "pattern": [],
    "integer": [r"[+-]?+\d++(?:\.0*+)?+"],
    "unsigned-integer": [_INDEX],
    "real": [_REAL],
    "double": [_REAL],
    "complex": [_REAL, _REAL],
}
_HEAD = 1000  # characters that tell a binary file from text
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_CONTENT = re.compile(r"^ *+[^%\n].*", re.M)
_LONG_EXPONENT = re.compile(r"[eEdD][+-]?0*[1-9]\d\d|\d{200}")
_SPELLING = str.maketrans({"\t": " ", "\f": " ", "\xa0": " ", "\u2212": "-", "\ufeff": None})
# Old versions of SciPy lack this argument, and new ones warn without it.
_mmread = scipy.io.mmread
if "spmatrix" in inspect.signature(_mmread).parameters:
    _mmread = partial(_mmread, spmatrix=False)


@dataclass(frozen=True)
class _Header:
    is_sparse: bool
    field: str
    symmetry: str
    n: int
    entries: int
    end: int  # of the size line


def _decode(raw: bytes) -> str:
    """Only comments can be more than ASCII, so a legacy code page needs no guessing."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:4].count(0) == 2:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, "replace").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text).translate(_SPELLING)


def _fault(text: str, line: re.Match[str], complaint: str, is_binary: bool = False) -> ValueError:
    number = text.count("\n", 0, line.start()) + 1
    found = "binary data" if is_binary else quoted(line[0])
    return ValueError(f"line {number}: {complaint}, but found {found}")


def _read_header(text: str) -> _Header:
    banner = re.search(r"^ *+\S.*", text, re.M)
    if banner is None:
        raise ValueError("the file is empty")
    words = banner[0].lower().lstrip(" %").split()
    if words[:2] != ["matrixmarket", "matrix"] or len(words) != 5:
        if "\0" in text[:_HEAD] or not is_text(banner[0][:_HEAD]):
            raise _fault(text, banner, "expected Matrix Market text, .npy or .npz", is_binary=True)
        raise _fault(text, banner, "expected '%%MatrixMarket matrix FORMAT FIELD SYMMETRY'")
    layout, field, symmetry = words[2:]
    for word, allowed in (
        (layout, ("coordinate", "array")),
        (field, _VALUES),
        (symmetry, _SYMMETRIES),
    ):
        if word not in allowed:
            raise _fault(text, banner, f"expected one of {', '.join(allowed)} for {quoted(word)}")
    is_sparse = layout == "coordinate"
    if field == "pattern" and not is_sparse:
        raise _fault(text, banner, "an array needs values")

    size = _CONTENT.search(text, banner.end())
    if size is None:
        raise ValueError("the file ends before its size line")
    counts = size[0].split()
    if len(counts) != 2 + is_sparse or not all(re.fullmatch(r"\+?[0-9]{1,40}", c) for c in counts):
        raise _fault(text, size, f"expected rows, columns{', entries' if is_sparse else ''}")
    n = int(counts[0])
    triangle = n * (n - 1 if symmetry == "skew-symmetric" else n + 1) // 2
    entries = int(counts[2]) if is_sparse else n * n if symmetry == "general" else triangle
    check_claimed_shape((n, int(counts[1])), entries)
    return _Header(is_sparse, field, symmetry, n, entries, size.end())


def _clean_body(text: str, header: _Header) -> str:
    """One entry a line and nothing else, spelt as SciPy reads it."""
    tokens = [_INDEX, _INDEX] * header.is_sparse + _VALUES[header.field]
    unsound = re.compile(rf"^(?! *+(?:(?:{' ++'.join(tokens)} *+)?+(?:%.*+)?+$)).+", re.M | re.A)
    line = unsound.search(text, header.end)
    if line is not None:
        values = {"pattern": [], "complex": ["real part", "imaginary part"]}.get(
            header.field, ["integer value" if "integer" in header.field else "finite value"]
        )
        hint = " (the decimal mark is a point, and spaces separate)" if "," in line[0] else ""
        names = ", ".join(["row", "column"] * header.is_sparse + values)
        raise _fault(text, line, f"expected {names}{hint}")
    body = text[header.end :] + "\n"
    if "%" in body:
        body = re.sub(r"%.*", "", body)
    body = re.sub(r"\n[ \n]+", "\n", body).lstrip().translate(str.maketrans("dD", "ee", "+"))
    found = body.count("\n")
    if found != header.entries:
        cut = "; is the file truncated?" if found < header.entries else ""
        raise ValueError(f"the header promises {header.entries} entries, but {found} follow{cut}")
    return body


def _entry_line(text: str, header: _Header, entry: int) -> re.Match[str]:
    return next(m for k, m in enumerate(_CONTENT.finditer(text, header.end)) if k == entry)


def _index_fault(text: str, header: _Header) -> ValueError | None:
    for line in _CONTENT.finditer(text, header.end) if header.is_sparse else ():
        indices = line[0].partition("%")[0].split()[:2]
        if not all(1 <= float(index) <= header.n for index in indices):
            return _fault(text, line, f"expected a row and a column from 1 to {header.n}")
    return None


def _check_range(text: str, header: _Header, values: Array) -> None:
    """SciPy turns a number beyond the range of a double into 0 or inf."""
    if np.isfinite(values).all() and values.all():
        return
    for match in _LONG_EXPONENT.finditer(text, header.end):
        line = _CONTENT.match(text, text.rfind("\n", 0, match.start()) + 1)
        if line is None:
            continue
        for token in line[0].partition("%")[0].lower().replace("d", "e").split():
            if re.match(r"[^e]*[1-9]", token) and abs(float(token)) in (0, np.inf):
                raise _fault(text, line, "expected a number within the range of a double")


def _mirror(text: str, header: _Header, half: Sparse) -> Sparse:
    """The whole of a symmetric kind. SciPy would double an entry that is given on both sides."""
    rows, columns = half.row.astype(np.int64), half.col.astype(np.int64)
    clash = (rows < columns) & np.isin(columns * header.n + rows, rows * header.n + columns)
    if header.symmetry == "skew-symmetric":
        clash |= (rows == columns) & (half.data != 0)
    if clash.any():
        line = _entry_line(text, header, int(clash.argmax()))
        raise _fault(text, line, f"a {header.symmetry} file lists one triangle")
    off = rows != columns
    images = half.data[off].conj() if header.symmetry == "hermitian" else half.data[off]
    values = np.concatenate([half.data, -images if header.symmetry == "skew-symmetric" else images])
    places = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return sparse.coo_array((values, places), shape=half.shape)


def read_market(raw: bytes) -> Any:
    text = _decode(raw)
    header = _read_header(text)
    body, n = _clean_body(text, header), header.n
    if header.entries == 0:
        return sparse.coo_array((n, n)) if header.is_sparse else np.zeros((n, n))
    field = header.field if header.field in ("pattern", "complex") else "real"
    if header.is_sparse:
        top = f"coordinate {field} general\n{n} {n} {header.entries}"
    else:
        top = f"array {field} {header.symmetry}\n{n} {n}"
    try:
        matrix = _mmread(io.BytesIO(f"%%MatrixMarket matrix {top}\n{body}".encode()))
    except (ValueError, OverflowError) as error:
        raise _index_fault(text, header) or error from None
    _check_range(text, header, matrix.data if header.is_sparse else matrix)
    if not header.is_sparse:
        return matrix
    matrix = sparse.coo_array(matrix)
    return matrix if header.symmetry == "general" else _mirror(text, header, matrix)
