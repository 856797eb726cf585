"""Reads the file that --row-sums or --column-sums names."""

import re
from contextlib import suppress
from itertools import product
from pathlib import Path

from scipy import sparse

from osbx._cli.readers.request import Contents, Hints
from osbx._cli.reading import read_file
from osbx._frontend.types import Array

_FOR_THE_MATRIX = re.compile(
    r"; (?:give|choose one with|delete them, or give) --(?:labels|totals|allow-blanks|matrix).*"
)


def _is_vector(read: Contents) -> bool:
    return 1 in read.matrix.shape


def _labels_of(read: Contents) -> list[str] | None:
    return read.sheet.row_labels if read.matrix.shape[0] > 1 else read.sheet.column_labels


def _read(path: Path, labels: list[str] | None, decimal: str | None) -> Contents:
    with suppress(ValueError):
        if _is_vector(read := read_file(path, Hints(labels="none", decimal=decimal))):
            return read
    # The matrix's labels settle any doubt, as where they are numbers or end in one.
    choices = ("rows", "columns", "both") if labels else ()
    for mark, choice in product([decimal, decimal or "point"], choices):
        with suppress(ValueError):
            read = read_file(path, Hints(labels=choice, decimal=mark, totals="none"))
            if _is_vector(read) and sorted(_labels_of(read) or ()) == sorted(labels or ()):
                return read
    try:
        return read_file(path, Hints(decimal=decimal, layout="table"))
    except ValueError as error:  # those flags do not reach this file
        advice = "; this file must be one row or column of numbers, with any labels of the matrix"
        raise ValueError(_FOR_THE_MATRIX.sub(advice, str(error))) from None


def read_sums(path: Path, labels: list[str] | None, decimal: str | None) -> Array:
    """One row or column of numbers. If it has labels, those say where each belongs."""
    read = _read(path, labels, decimal)
    if not _is_vector(read):
        shape = read.matrix.shape
        may_be_decimal = read.layout == "table" and read.sheet.separator == "," and shape[1] == 2
        advice = "; give --decimal comma if its commas are decimal" if may_be_decimal else ""
        raise ValueError(f"{path}: sums must be one row or column, not of shape {shape}{advice}")
    sums: Array = (read.matrix.toarray() if sparse.issparse(read.matrix) else read.matrix).ravel()
    own = _labels_of(read)
    if not (own and labels) or own == labels:
        return sums
    if sorted(own) != sorted(labels) or len(set(own)) < len(own):
        raise ValueError(f"{path}: its labels are not those of the matrix, each once")
    places = {label: place for place, label in enumerate(own)}
    return sums[[places[label] for label in labels]]
