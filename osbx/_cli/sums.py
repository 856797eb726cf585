"""Reads the file that --row-sums or --column-sums names."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from osbx._cli.readers.limits import check_claimed_shape
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.reading import read_file
from osbx._cli.wording import quoted
from osbx._frontend.errors import warn
from osbx._frontend.labels import Names, only_count, places_in, strangers
from osbx._frontend.types import Array

_FOR_THE_MATRIX = re.compile(
    r"; (?:give|choose one with|delete them, or give) --(?:labels|totals|allow-blanks|matrix).*"
)


def _is_vector(read: Contents) -> bool:
    return 1 in read.matrix.shape


def _labels_of(read: Contents) -> list[str]:
    return (read.sheet.row_labels if read.matrix.shape[0] > 1 else read.sheet.column_labels) or []


def _places(own: list[str], given: Contents, axis: int) -> tuple[Names, Any] | None:
    """The names of the lines, to which a list's sums may add, and the place of each among `own`."""
    names, size = given.names[axis], given.matrix.shape[axis]
    if names is None:
        names = range(int("0" not in own), size + int("0" not in own))
    elif isinstance(names, range) and all(re.fullmatch("[0-9]{1,9}", label) for label in own):
        lines = np.array(own, int) - names.start
        check_claimed_shape((size := max(size, lines.max(initial=0) + 1), 1), len(own))
        slots = np.full(size, -1)  # an empty line needs no sum, and gets zero
        slots[lines.clip(0)] = range(len(own))
        is_once = (slots >= 0).sum() == len(own) and (lines >= 0).all()
        is_whole = is_once and (slots[given.matrix.nonzero()[axis]] >= 0).all()
        return (range(names.start, names.start + size), slots) if is_whole else None
    elif given.sheet.header and not isinstance(names, range):
        names = [*names, *strangers(own, names)]
    places = places_in(own, names) if len(own) == len(names) else None
    return None if places is None else (names, places)


def _read(path: Path, given: Contents, axis: int, decimal: str | None) -> Contents:
    with suppress(ValueError):
        if _is_vector(read := read_file(path, Hints(labels="none", decimal=decimal))):
            return read
    # The matrix's names settle any doubt, but mere numbers do not show that 1,5 is two cells.
    readings = []
    for mark, choice in product([decimal, decimal or "point"], ("rows", "columns", "both")):
        with suppress(ValueError):
            read = read_file(path, Hints(labels=choice, decimal=mark, totals="none"))
            may_be_decimal = choice != "both" and read.sheet.separator == "," and not decimal
            is_sure = isinstance(given.names[axis], list) or not may_be_decimal
            if is_sure and _is_vector(read) and (found := _places(_labels_of(read), given, axis)):
                adds_lines = len(found[0]) > given.matrix.shape[axis]
                readings.append(((adds_lines, abs(read.matrix).sum()), read))
    if readings:  # a header such as zone,2020 would add a line, and to the total
        return min(readings, key=lambda reading: reading[0])[1]
    try:
        return read_file(path, Hints(decimal=decimal, layout="table"))
    except ValueError as error:  # those flags do not reach this file
        advice = "; this file must be one row or column of numbers, with any labels of the matrix"
        raise ValueError(_FOR_THE_MATRIX.sub(advice, str(error))) from None


def _with_lines(given: Contents, axis: int, names: Names) -> Contents:
    """A list does not show the empty lines at its end."""
    labels, shape = [given.sheet.row_labels, given.sheet.column_labels], list(given.matrix.shape)
    for own in (0, 1) if given.is_mirrored else [axis]:
        labels[own], shape[own] = labels[own] and list(names), len(names)
    given.matrix.resize(shape)
    return replace(given, sheet=replace(given.sheet, row_labels=labels[0], column_labels=labels[1]))


def read_sums(
    path: Path, given: Contents, axis: int, decimal: str | None
) -> tuple[Array, Contents]:
    """One row or column of numbers, in the order of the matrix, and the matrix that they suit."""
    read = _read(path, given, axis, decimal)
    if not _is_vector(read):
        shape = read.matrix.shape
        may_be_decimal = read.layout == "table" and read.sheet.separator == "," and shape[1] == 2
        advice = "; give --decimal comma if its commas are decimal, or point if they follow zones"
        advice = "; its zones must be the matrix's, each once" if decimal == "point" else advice
        fault = f"sums must be one row or column, not of shape {shape}{advice * may_be_decimal}"
        raise ValueError(f"{path}: {fault}")
    sums: Array = (read.matrix.toarray() if sparse.issparse(read.matrix) else read.matrix).ravel()
    own, names = _labels_of(read), given.names[axis]
    if own and (found := _places(own, given, axis)):
        names, sums = found[0], np.r_[sums, 0][found[1]]
    elif own and names is not None and not only_count(own):
        odd = [*strangers(own, names), *map(str, strangers(names, own)), "one that repeats"][0]
        fault = f"{path}: its labels are not those of the matrix, each once; see {quoted(odd)}"
        if not isinstance(names, range):
            raise ValueError(fault)
        warn(f"{fault}. The sums are taken by position.", UserWarning)
    if isinstance(names, range):
        names = range(names.start, names.start + max(len(names), len(sums)))
    is_longer = given.sheet.header and names and len(names) > given.matrix.shape[axis]
    return sums, _with_lines(given, axis, names) if is_longer and names else given
