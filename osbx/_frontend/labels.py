"""The one rule for labels, which serves pandas, xarray and the files of the command."""

import numbers
import unicodedata
from collections.abc import Sequence
from typing import Any

from osbx._frontend.errors import warn
from osbx._frontend.messages import with_labels

Names = Sequence[Any]


def _index_of(value: Any, axis: int) -> Any:
    if hasattr(value, "iloc"):
        return value.axes[axis] if value.ndim >= -axis else None
    is_labelled = hasattr(value, "dims") and hasattr(value, "indexes") and len(value.dims) >= -axis
    return value.indexes.get(value.dims[axis]) if is_labelled else None


def labels_of(value: Any, axis: int) -> Names | None:
    """Along an axis that is counted from the end."""
    return None if (index := _index_of(value, axis)) is None else list(index.tolist())


def differing_labels(
    first: Any, axis: int, second: Any, other_axis: int
) -> tuple[Names, Names] | None:
    """Of two axes that both have labels, and as many, unless they are the same."""
    if (own := _index_of(first, axis)) is None or (others := _index_of(second, other_axis)) is None:
        return None
    is_alike = len(own) != len(others) or own.equals(others)
    return None if is_alike else (own.tolist(), others.tolist())


def key_of(label: Any) -> Any:
    """A number and its spelling have the same."""
    if isinstance(label, tuple):
        return tuple(map(key_of, label))
    is_whole = isinstance(label, numbers.Real) and not isinstance(label, bool) and label % 1 == 0
    return str(int(label) if is_whole else label)


def plain_form(label: str) -> str:
    """The same however the label is capitalised, spaced or composed."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())


def only_count(labels: Names) -> bool:
    return all(key_of(label) == str(k) for k, label in enumerate(labels))


def places_in(own: Names, wanted: Names) -> list[int] | None:
    """Where each wanted label is, if they are all there and none repeats."""
    for ours, theirs in (own, wanted), (list(map(key_of, own)), list(map(key_of, wanted))):
        places = {key: place for place, key in enumerate(ours)}
        found = [places.get(key, -1) for key in theirs]
        if len(places) == len(own) and len({*found, -1}) > len(wanted):
            return found
    return list(range(len(own))) if ours == theirs else None


def strangers(own: Names, others: Names) -> list[Any]:
    known = set(map(key_of, others))
    return [label for label in own if key_of(label) not in known]


def first_misplaced(rows: Names, columns: Names) -> int | None:
    """A row whose label, however it is capitalised or spaced, is that of another column."""
    keys = [[str(key_of(label)) for label in side] for side in (rows, columns)]
    for own, others in keys, [list(map(plain_form, side)) for side in keys]:
        names = set(filter(None, others))
        for k, name in enumerate(own):
            if name in names and name != others[k]:
                return k
    return None


def check_pairing(A: Any, name: str) -> None:
    """For a square matrix, whose row k goes with its column k."""
    sides = differing_labels(A, -2, A, -1)
    if sides is None or (k := first_misplaced(*sides)) is None:
        return
    rows, columns = sides
    if not strangers(rows, columns) or not (only_count(rows) or only_count(columns)):
        remedy = "put the columns in the order of the rows"
        if hasattr(A, "iloc") and set(rows) == set(columns):
            remedy = f"pass {name}.loc[:, {name}.index]"
        warn(
            f"Row {rows[k]!r} of {name} meets column {columns[k]!r} on the diagonal. They are "
            f"taken by position; to align them, {remedy}.",
            UserWarning,
        )


def in_labels(error: Exception, A: Any) -> Exception:
    """The error, with the labels of A in place of the numbers of its rows and columns."""
    return with_labels(error, (labels_of(A, -2), labels_of(A, -1)), repr)
