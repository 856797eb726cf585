"""Reads Matrix Market text. SciPy converts the numbers, once every line is known to be sound.

Left alone, SciPy's reader stops at the first character it does not expect and keeps what it has,
so that 1.5D+02 is 1.5 and 1,5 is 1.
"""

import inspect
import io
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from osbx._cli.readers.limits import check_claimed_shape
from osbx._cli.readers.text import HEAD, is_out_of_range
from osbx._cli.readers.triangles import first_clash, mirror
from osbx._cli.wording import quoted
from osbx._frontend.types import Array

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
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_CONTENT = re.compile(r"^ *+[^%\n].*", re.M)
_LONG_EXPONENT = re.compile(r"[eEdD][+-]?0*[1-9]\d\d|\d{200}")
_SPELLING = str.maketrans({"\t": " ", "\f": " ", "\xa0": " ", "\u2212": "-"})
# Old versions of SciPy lack this argument, and new ones warn without it.
_mmread = scipy.io.mmread
if "spmatrix" in inspect.signature(_mmread).parameters:
    _mmread = partial(_mmread, spmatrix=False)


@dataclass(frozen=True)
class _Header:
    is_sparse: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int
    end: int  # of the size line


def is_market(text: str) -> bool:
    """A damaged or misplaced banner counts, or the entries would pass for a table."""
    head = text.lstrip()[:HEAD]
    return bool(re.match(r"(?i)%%|[%\s]*matrix\s?market", head) or "%%matrixmarket" in head.lower())


def _fault(text: str, line: re.Match[str], complaint: str) -> ValueError:
    number = text.count("\n", 0, line.start()) + 1
    return ValueError(f"line {number}: {complaint}, but found {quoted(line[0])}")


def _read_header(text: str) -> _Header:
    banner = re.search(r"^ *+\S.*", text, re.M)
    if banner is None:
        raise ValueError("the file is empty")
    words = banner[0].lower().lstrip(" %").split()
    if words[:2] != ["matrixmarket", "matrix"] or len(words) != 5:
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
    m, n = int(counts[0]), int(counts[1])
    if m != n and symmetry != "general":
        raise _fault(text, size, f"a {symmetry} matrix has as many rows as columns")
    triangle = n * (n - 1 if symmetry == "skew-symmetric" else n + 1) // 2
    entries = int(counts[2]) if is_sparse else m * n if symmetry == "general" else triangle
    check_claimed_shape((m, n), entries)
    return _Header(is_sparse, field, symmetry, (m, n), entries, size.end())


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
        indices = line[0].partition("%")[0].split()
        for name, index, limit in zip(("row", "column"), indices, header.shape, strict=False):
            if not 1 <= float(index) <= limit:
                return _fault(text, line, f"expected a {name} from 1 to {limit}")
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
            if is_out_of_range(token):
                raise _fault(text, line, "expected a number within the range of a double")


def read_market(text: str) -> Any:
    text = text.translate(_SPELLING)
    header = _read_header(text)
    body, (m, n) = _clean_body(text, header), header.shape
    if header.entries == 0:
        return sparse.coo_array((m, n)) if header.is_sparse else np.zeros((m, n))
    field = header.field if header.field in ("pattern", "complex") else "real"
    if header.is_sparse:
        top = f"coordinate {field} general\n{m} {n} {header.entries}"
    else:
        top = f"array {field} {header.symmetry}\n{m} {n}"
    try:
        matrix = _mmread(io.BytesIO(f"%%MatrixMarket matrix {top}\n{body}".encode()))
    except (ValueError, OverflowError) as error:
        raise _index_fault(text, header) or error from None
    _check_range(text, header, matrix.data if header.is_sparse else matrix)
    if not header.is_sparse:
        return matrix
    matrix = sparse.coo_array(matrix)
    clash = first_clash(matrix, header.symmetry)
    if clash is not None:
        line = _entry_line(text, header, clash)
        raise _fault(text, line, f"a {header.symmetry} file lists one triangle")
    return mirror(matrix, header.symmetry)
