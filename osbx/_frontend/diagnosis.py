"""Puts the status of a solve into words."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from osbx import _core
from osbx._frontend.errors import ConvergenceWarning, NotIrreducibleError, warn
from osbx._frontend.input import entry_name
from osbx._frontend.labels import in_labels
from osbx._frontend.messages import Message, Option, Part, entry_parts, option_error
from osbx._frontend.options import DOUBLE_BITS, Options
from osbx._frontend.structure import check_structure
from osbx._frontend.types import Array, Compressed, Labels, Matrix, Report, Source

_TOL = Option("tol")
_BLOCKS, _SHRINK = Option("reducible", "blocks"), Option("reducible", "shrink")


def _entry(source: Source, row: int, column: int) -> float:
    if not isinstance(source, Compressed):
        value = source[row, column]
    else:
        line, other = (column, row) if source.transposed else (row, column)
        span = slice(source.indptr[line], source.indptr[line + 1])
        value = sum(source.values[span][source.indices[span] == other].tolist(), 0.0)
    return float(np.abs(value) if np.iscomplexobj(value) else value)


def refuse_coloring(row: int, column: int, index: tuple[int, ...] = ()) -> NoReturn:
    entry = entry_name("A", (*index, row, column))
    raise option_error(
        Option("coloring"), f" gives {row} and {column} one colour, but {entry} joins them"
    )


def refuse(
    A: Matrix,
    source: Source,
    report: Report,
    labels: Labels | None,
    index: tuple[int, ...] = (),
    corner: tuple[int, int] = (0, 0),
) -> NoReturn:
    """Raise for a negative status. A is at `index` in a stack, or at `corner` in a matrix."""
    status, row, column = report["status"], report["row"], report["column"]
    matrix = entry_name("A", index) if index else "A"
    if status == _core.BAD_ENTRY:
        entry = entry_parts("A", (*index, corner[0] + row, corner[1] + column))
        value = _entry(source, row, column)
        limit = f", and a logarithm must lie within ±{_core.LARGEST_LOG}"
        fault = f" is {value}{limit if np.isfinite(value) else ''}"
        raise in_labels(ValueError(Message(*entry, fault)), A)
    if status == _core.BAD_COLORING:
        refuse_coloring(row, column, index)
    if status == _core.REDUCIBLE and labels is not None:
        count = report["components"]
        fault = f"{matrix} is reducible: it has {count} strongly connected components"
        raise NotIrreducibleError(Message(fault, ". Use ", _BLOCKS, " or ", _SHRINK), labels)
    if status == _core.NO_CYCLE:
        fault = f"{matrix} has no cycle, so "
        raise option_error(fault, _SHRINK, " cannot balance it. Use ", _BLOCKS)
    if status == _core.TOO_MANY_BITS:
        fault = f" needs {report['bits']} bits for {matrix}, and a double carries {DOUBLE_BITS}"
        remedy = ". Ask for fewer bits, or do without it if the range alone needs that many"
        raise option_error(Option("fixed_point"), fault, remedy)
    if sparse.issparse(A):
        check_structure(A)
    raise ValueError(f"{matrix} changed while it was being read")


def is_skipped(report: Report, options: Options) -> bool:
    """Corrupt index arrays are no matrix at all, and are never skipped."""
    return bool(options.skips_invalid and 0 > report["status"] != _core.BAD_STRUCTURE)


def _remedy(status: int, options: Options) -> list[Part]:
    if status == _core.STOPPED:
        return ["The callback stopped it; to go on, pass x0=result"]
    if status != _core.SWEEP_LIMIT:
        limit = "the fixed-point grid" if options.fixed_point else "rounding"
        return [f"That is the best that {limit} allows. Raise ", _TOL]
    other: list[Part] = [", or use ", Option("method", "auto")]
    is_best = options.method in ("auto", "newton")
    return ["Raise ", Option("max_sweeps"), " or ", _TOL, *([] if is_best else other)]


def shortfall(
    report: Report, options: Options, subject: str = "The solve", remedy: str | None = None
) -> list[Part]:
    """The words of a `ConvergenceWarning`, or none."""
    if report["status"] <= 0 or options.tol == 0:  # which asks only for a number of sweeps
        return []
    rounded = " once rounded to powers of two" if options.power_of_two else ""
    outcome = f"after {report['sweeps']} sweep(s) the imbalance is {report['imbalance']:.3g}"
    advice = [remedy] if remedy else _remedy(report["status"], options)
    goal = f"{subject} did not reach ", Option("tol", options.tol)
    return [*goal, f": {outcome}{rounded}. ", *advice, "."]


def warn_unconverged(words: list[Part]) -> None:
    if words:
        warn(Message(*words), ConvergenceWarning)


def judge_stack(
    reports: Array, options: Options, refuse_at: Callable[[Any], NoReturn]
) -> list[Part]:
    """Raise for the first refusal unless those are skipped. Gives the worst `shortfall`."""
    status = reports["status"]
    if not np.count_nonzero(status):
        return []
    if status.min() < 0 and not options.skips_invalid:
        refuse_at(tuple(map(int, np.argwhere(status < 0)[0])))
    worst = np.unravel_index(np.where(status > 0, reports["imbalance"], -1).argmax(), status.shape)
    count = np.count_nonzero(status > 0)
    subject = f"{count} of {status.size} matrices, at worst {entry_name('A', worst)},"
    return shortfall(reports[worst], options, subject)
