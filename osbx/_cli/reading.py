"""Opens a matrix file of any supported kind, judged by its contents."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy import sparse

from osbx._cli.readers import archives, arrays, boeing, market, matlab, table, text
from osbx._cli.readers.limits import Allowance, check_claimed_shape
from osbx._cli.readers.request import Chooser, Contents, Hints
from osbx._cli.wording import named
from osbx._frontend.input import canonical_csr, numeric_array

STANDARD_INPUT = "-"
_NO_HINTS = Hints()
_MOST_LAYERS = 5
_REFUSALS = {
    rb"\x80[\x02-\x05]": "the file is a pickle, and those are never loaded",
    rb"\xd0\xcf\x11\xe0": archives.WORKBOOK_ADVICE,
    rb"\x89HDF": "HDF5 is not read; save the matrix in another format",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "7z, RAR and Zstandard are not read; unpack it first",
    rb"# Created by Octave|Octave-1-": "Octave's own formats are not read; save it with -v7",
    rb"MATLAB \d\.\d MAT-file": "the MATLAB file is truncated or damaged",
    rb"(?i)\s*<(?:!doctype|html|\?xml)": "the file is a web page or XML; did a download fail?",
}


def _read_text(raw: bytes, hints: Hints) -> Contents:
    for magic, reason in _REFUSALS.items():
        if re.match(magic, raw):
            raise ValueError(reason)
    content = text.decode(raw)
    if not content or content.isspace():
        raise ValueError("the file is empty")
    if market.is_market(content):
        return Contents(market.read_market(content))
    if text.is_binary(content):
        raise ValueError("the file holds binary data of no kind that is read")
    if boeing.is_boeing(content):
        return Contents(boeing.read_boeing(content))
    return table.read_table(content, hints, text.has_byte_order_mark(raw))


def _read_bytes(raw: bytes, hints: Hints, chooser: Chooser, opened: list[str]) -> Contents:
    """Adds to `opened` each member of an archive that it enters."""
    allowance = Allowance(len(raw))
    for _ in range(_MOST_LAYERS):
        if arrays.is_npy(raw):
            return Contents(arrays.read_npy(raw))
        if (unpacked := archives.decompress(raw, allowance)) is not None:
            raw = unpacked
        elif (members := archives.open_archive(raw, allowance)) is not None:
            if arrays.is_sparse_npz(members):
                return Contents(arrays.read_sparse_npz(raw, members))
            name = chooser.choose(members, archives.likely_members(members))
            if len(members) > 1:
                opened.append(named(name))
            raw = members[name]()
        elif matlab.is_matlab(raw):
            return matlab.read_matlab(raw, chooser, allowance)
        else:
            return _read_text(raw, hints)
    raise ValueError("the file is packed in too many layers; unpack it first")


def _canonical(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        return canonical_csr(matrix, matrix.dtype if matrix.dtype.kind in "fc" else None)
    check_claimed_shape(matrix.shape, matrix.size)
    if matrix.dtype.kind in "SU":
        raise ValueError("the array holds text, not numbers")
    return numeric_array(matrix, "the matrix")


def name_of(source: str | Path) -> str:
    return "standard input" if source == STANDARD_INPUT else str(source)


def _bytes_of(source: str | Path) -> bytes:
    if source != STANDARD_INPUT:
        return Path(source).read_bytes()
    if sys.stdin is None:
        raise ValueError("it is closed")
    return Allowance(0).read(sys.stdin.buffer)


def read_file(source: str | Path, hints: Hints = _NO_HINTS) -> Contents:
    """A CSR or dense matrix of any shape. A fault is a ValueError that begins with the path."""
    chooser = Chooser(list(hints.names))
    opened: list[str] = []
    try:
        contents = _read_bytes(_bytes_of(source), hints, chooser, opened)
        chooser.check_all_used()
        matrix = _canonical(contents.matrix)
    except (MemoryError, OSError):
        raise
    except Exception as error:
        raise ValueError(": ".join([name_of(source), *opened, str(error)])) from None
    return replace(contents, matrix=matrix, origin=(*opened, *contents.origin))
