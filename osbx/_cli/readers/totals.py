"""Asks before a last row or column of totals is taken for a part of the matrix."""

import re

import numpy as np

from osbx._cli.wording import quoted
from osbx._frontend.types import Array

_TOTAL = re.compile(r"(?i)\btota(?:ls?|le|al)\b|^(?:sum|summe|gesamt(?:ergebnis)?)$")
_ROUNDING = 1e-3  # published totals are rounded apart from their terms


def _refuse(doubts: dict[str, str]) -> None:
    if doubts:
        causes = " and ".join(f"the last {line} {cause}" for line, cause in doubts.items())
        choice, them = ("both", "them") if len(doubts) == 2 else (next(iter(doubts)), "it")
        raise ValueError(
            f"{causes}; give --totals {choice} to leave {them} out, or --totals none to keep {them}"
        )


def check_names(row_labels: list[str] | None, column_labels: list[str] | None) -> None:
    """For a table whose cells cannot all be read, as where two totals meet in a blank."""
    _refuse(_named(row_labels, column_labels))


def _named(row_labels: list[str] | None, column_labels: list[str] | None) -> dict[str, str]:
    return {
        line: f"is {quoted(labels[-1])}"
        for line, labels in (("row", row_labels), ("column", column_labels))
        if labels and len(labels) > 1 and _TOTAL.search(labels[-1])
    }


def _ends_in_sums(values: Array) -> bool:
    terms, last = values[:-1], values[-1]
    if np.count_nonzero(np.count_nonzero(terms, axis=0) > 1) < 2:  # too little to rule out chance
        return False
    with np.errstate(all="ignore"):
        gaps = abs(terms.sum(axis=0) - last)
        return bool(np.isfinite(gaps).all() and (gaps <= _ROUNDING * abs(last)).all())


def check_sums(
    values: Array, row_labels: list[str] | None, column_labels: list[str] | None
) -> None:
    """Totals go by any name, or by none. A table with no labels at all is taken as it stands."""
    lines = {"row": values, "column": values.T} if row_labels or column_labels else {}
    sums = {line: "is the sum of the others" for line in lines if _ends_in_sums(lines[line])}
    _refuse(sums | _named(row_labels, column_labels))
