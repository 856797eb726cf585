"""Reads the row and column sums to reach, and says why a matrix cannot have them."""

import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from osbx._frontend.input import check_finite, entry_name, numeric_array
from osbx._frontend.messages import Option, option_error
from osbx._frontend.types import Floats, Labels

NAMES = "row_sums", "column_sums"
_LINES = "row", "column"
_MOST_NAMED = 8


def read_targets(
    value: Any, axis: int, shape: tuple[int, ...], may_skip: bool = False
) -> Floats | None:
    """A private copy: one vector, or one row for each matrix of a stack.

    If a matrix may be skipped, its own row is left for the engine to judge.
    """
    if value is None:
        return None
    name, size, stack = NAMES[axis], shape[axis - 2], shape[:-2]
    sums = numeric_array(value, Option(name))
    if sums.dtype.kind == "c":
        raise option_error(Option(name), " must be real, not complex", kind=TypeError)
    if sums.shape not in ((), (size,), (*stack, size)):
        raise option_error(Option(name), f" must have shape {(*stack, size)}, not {sums.shape}")
    with np.errstate(over="ignore"):
        sums = np.array(np.broadcast_to(sums, sums.shape or size), np.float64, order="C")
    if not (may_skip and sums.ndim > 1):
        _check_targets(sums, name)
    return sums.reshape(math.prod(stack), size) if sums.ndim > 1 else sums


def _check_targets(sums: Floats, name: str) -> None:
    check_finite(sums, Option(name))
    with np.errstate(over="ignore"):
        totals = sums.sum(axis=-1)
    if (sums < 0).any():
        place = tuple(np.argwhere(sums < 0)[0])
        fault = f" is {sums[place]}, but it is a sum of moduli and so cannot be negative"
        raise option_error(Option(name), entry_name("", place), fault)
    if sums.shape[-1] and not ((totals > 0) & (totals < 1e307)).all():
        raise option_error("the total of ", Option(name), " must be positive and below 1e307")


def with_defaults(sums: Sequence[Floats | None], shape: tuple[int, ...]) -> list[Floats]:
    usual = 1.0, shape[0] / max(shape[1], 1)
    return [np.full(shape[k], usual[k]) if own is None else own for k, own in enumerate(sums)]


def refuse_totals(matrix: str, sums: Sequence[Floats | None], shape: tuple[int, ...]) -> NoReturn:
    rows, columns = (math.fsum(own) for own in with_defaults(sums, shape))
    unset = [Option(name) for name, own in zip(NAMES, sums, strict=True) if own is None]
    raise option_error(
        f"the row sums of {matrix} would total {rows:.15g} and its column sums {columns:.15g}, "
        "but the totals must be equal",
        *(part for option in unset for part in (" (", option, " is the default)")),
    )


def _listed(axis: int, flags: Labels) -> str:
    places = np.flatnonzero(flags)
    more = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    named = ", ".join(map(str, places[:_MOST_NAMED]))
    return f"{_LINES[axis]}{'s' * (len(places) > 1)} {named}{more}"


def refuse_pattern(
    matrix: str, axis: int, witness: Sequence[Labels], sums: Sequence[Floats | None]
) -> NoReturn:
    """The flagged lines of `axis` need more than the flagged lines across them can give."""
    needy, others = _listed(axis, witness[axis]), witness[1 - axis]
    is_matching = sums[0] is None and sums[1] is None and len(witness[0]) == len(witness[1])
    fault = "has no perfect matching" if is_matching else "cannot meet the targets"
    if not others.any():
        raise ValueError(f"the pattern of {matrix} {fault}: {needy} has no entry")
    targets = with_defaults(sums, tuple(map(len, witness)))
    need, give = (math.fsum(targets[k][witness[k] != 0]) for k in (axis, 1 - axis))
    raise ValueError(
        f"the pattern of {matrix} {fault}: {needy} must total {need:.12g}, but the entries there "
        f"lie only in {_listed(1 - axis, others)}, which must total {give:.12g}"
    )
