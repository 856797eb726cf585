"""Asks before a row or column of totals is taken for a part of the matrix.

Totals go by any name, so a line is also a total if it is the sum of a run of lines beside it.
"""

import re
from collections.abc import Iterator

import numpy as np

from osbx._cli.wording import quoted
from osbx._frontend.types import Array, Floats

_TOTAL = re.compile(
    r"(?i)(?<![^\W_])(?:sub)?tota(?:ls?|le|al)(?![^\W_])|^(?:sum|summe|gesamt(?:ergebnis)?)$"
)
_LAST_ROUNDING = 1e-3  # a last line is likely to be a total, so it may be this far from the sum
_INNER_ROUNDING = 1e-5  # any other may be this far, and as far as its last digit explains
_WORST_ROUNDING = 0.05  # of a whole line
_CHANCE = 0.1  # of an agreement as good, anywhere in the table
_GROUPS = 8
_SHOWN = 6


def is_named_total(label: str) -> bool:
    return _TOTAL.search(label) is not None


def _ends_in_sums(values: Array) -> bool:
    terms, last = values[:-1], values[-1]
    if np.count_nonzero(np.count_nonzero(terms, axis=0) > 1) < 2:  # too little to rule out chance
        return False
    gaps = abs(terms.sum(axis=0) - last)
    return bool(np.isfinite(gaps).all() and (gaps <= _LAST_ROUNDING * abs(last)).all())


def _last_digit(values: Floats) -> float:
    """The place to which the table is rounded, or 0."""
    sample = values.flat[:: values.size // 10_007 | 1]
    units = (10.0**-places for places in range(7))
    return next((u for u in units if np.allclose(sample / u, np.rint(sample / u), 1e-12, 0)), 0)


def _may_agree(gaps: Floats, totals: Floats, slack: Floats) -> Array:
    """Along the last axis."""
    is_rounding = (gaps <= slack + _INNER_ROUNDING * totals).all(axis=-1)
    return np.asarray(is_rounding & (gaps.sum(axis=-1) < _WORST_ROUNDING * totals.sum(axis=-1)))


def _slack(terms: Array, unit: float) -> Floats:
    """Roundings mostly cancel, so in a long run they grow only as a root."""
    return np.asarray(unit * np.minimum((terms + 1) / 2, 1.5 * np.sqrt(terms + 1)))


def _likely_runs(values: Floats, unit: float) -> Iterator[tuple[int, int]]:
    """Pairs (j, k) such that rows j to k - 1 may add up to row k, judged by groups of columns."""
    starts = np.unique(np.arange(_GROUPS) * values.shape[1] // _GROUPS)
    widths = np.diff(np.append(starts, values.shape[1]))
    groups = np.add.reduceat(values, starts, axis=1)
    above = np.cumsum(groups, axis=0) - groups
    running, k = above.sum(axis=1), np.arange(len(values))
    order = np.argsort(running, kind="stable")
    nearest = np.searchsorted(running[order], running - groups.sum(axis=1))
    for shift in range(-2, 2):
        j = order[(nearest + shift).clip(0, len(k) - 1)]
        gaps, slack = abs(above - above[j] - groups), _slack(abs(k - j), unit)[:, None] * widths
        is_likely = (j < k - 1) & _may_agree(gaps, abs(groups), slack)
        yield from zip(j[is_likely].tolist(), k[is_likely].tolist(), strict=True)


def _is_sum(terms: Floats, total: Floats, unit: float, trials: int) -> bool:
    gaps, sizes = abs(terms.sum(axis=0) - total), abs(terms)
    if not _may_agree(gaps, abs(total), _slack(np.array(len(terms)), unit)):
        return False
    # A cell that merely repeats the largest term is no evidence.
    room = np.minimum(abs(total), 4 * (sizes.sum(axis=0) - sizes.max(axis=0)))
    chances = np.fmin(1, (2 * gaps + unit + 1e-15 * abs(total)) / room)
    return bool((chances < 1).sum() > 1 and chances.prod() * trials < _CHANCE)


def _summing_rows(values: Floats, unit: float) -> set[int]:
    """A total may stand below its terms or above them."""
    found, m = set(), len(values)
    for rows, places in (values, range(m)), (values[::-1], range(m)[::-1]):
        for j, k in _likely_runs(rows, unit) if m > 2 and values.shape[1] > 1 else ():
            if places[k] not in found and _is_sum(rows[j:k], rows[k], unit, trials=m - 2):
                found.add(places[k])
    return found


def _totals_of(values: Array, labels: list[str] | None) -> tuple[set[int], set[int]]:
    """The rows that are sums, and those that are named as totals. A blank is NaN."""
    is_whole = np.isfinite(values).all(axis=0)
    parts = [values]
    if not is_whole.all():  # a total may be left blank where it has no meaning
        parts = [np.where(np.isfinite(values), values, 0), values[:, is_whole]]
    with np.errstate(all="ignore"):
        unit = _last_digit(parts[0].real)
        sums = set().union(*(_summing_rows(part.real, unit) for part in parts))
        sums |= {len(values) - 1} if _ends_in_sums(parts[0]) else set()
    named = {k for k, label in enumerate(labels or ()) if len(values) > 1 and is_named_total(label)}
    return sums, named


def _name(line: str, found: list[int], labels: list[str] | None, places: list[int]) -> str:
    where = [f"{'line' if line == 'row' else 'column'} {places[k]}" for k in found[:_SHOWN]]
    if labels:
        where = [f"{quoted(labels[k])} ({own})" for k, own in zip(found, where, strict=False)]
    more = f" and {len(found) - _SHOWN} more" * (len(found) > _SHOWN)
    return f"the {line}{'s' * (len(found) > 1)} {'at ' * (not labels)}{', '.join(where)}{more}"


def check_totals(
    values: Array,
    labels: tuple[list[str] | None, list[str] | None],
    places: tuple[list[int], list[int]],
    left_out: list[str],
) -> None:
    """`places` are the numbers of the lines and columns in the file.

    Once --totals has left a line out, it has settled what the last lines of the file are.
    """
    names, last, has_inner = [], {}, False
    sides = zip(("row", "column"), (values, values.T), labels, places, strict=True)
    for line, lines, own, numbers in sides:
        sums, named = _totals_of(lines, own)
        end = len(lines) - (line not in left_out)  # the last line of the file
        found = sorted((sums | named) - ({end} if left_out else set()))
        if found:
            names.append(_name(line, found, own, numbers))
            has_inner |= found != [end]
            last[line] = quoted(own[end]) if own and end in named else "a sum of others"
    if has_inner:
        raise ValueError(
            f"the table has totals inside it, by their sums or their names: {'; '.join(names)}; "
            "delete them, or give --totals none to keep them as cells"
        )
    if last:
        causes = " and ".join(f"the last {line} is {cause}" for line, cause in last.items())
        choice, them = ("both", "them") if len(last) == 2 else (next(iter(last)), "it")
        raise ValueError(
            f"{causes}; give --totals {choice} to leave {them} out, or --totals none to keep {them}"
        )
