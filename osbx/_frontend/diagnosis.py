"""Puts the status of a solve into words."""

import warnings
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from osbx import _core
from osbx._frontend.errors import ConvergenceWarning, NotIrreducibleError
from osbx._frontend.input import entry_name
from osbx._frontend.options import DOUBLE_BITS, Options
from osbx._frontend.structure import check_structure
from osbx._frontend.types import Array, Compressed, Labels, Matrix, Report, Source


def _entry(source: Source, row: int, column: int) -> float:
    if not isinstance(source, Compressed):
        value = source[row, column]
        return float(abs(value) if np.iscomplexobj(value) else value)
    line, other = (column, row) if source.transposed else (row, column)
    span = slice(source.indptr[line], source.indptr[line + 1])
    return sum(source.values[span][source.indices[span] == other].tolist(), 0.0)


def refuse_coloring(row: int, column: int, index: tuple[int, ...] = ()) -> NoReturn:
    entry = entry_name("A", (*index, row, column))
    raise ValueError(f"coloring gives {row} and {column} one colour, but {entry} joins them")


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
        entry = entry_name("A", (*index, corner[0] + row, corner[1] + column))
        value = _entry(source, row, column)
        limit = f", and a logarithm must lie within ±{_core.LARGEST_LOG}"
        raise ValueError(f"{entry} is {value}{limit if np.isfinite(value) else ''}")
    if status == _core.BAD_COLORING:
        refuse_coloring(row, column, index)
    if status == _core.REDUCIBLE and labels is not None:
        raise NotIrreducibleError(
            f"{matrix} is reducible: it has {report['components']} strongly connected "
            "components. Use reducible='blocks' or 'shrink'",
            labels,
        )
    if status == _core.NO_CYCLE:
        raise ValueError(
            f"{matrix} has no cycle, so reducible='shrink' cannot balance it. Use 'blocks'"
        )
    if status == _core.TOO_MANY_BITS:
        raise ValueError(
            f"fixed_point needs {report['bits']} bits for {matrix}, and a double carries "
            f"{DOUBLE_BITS}. Raise tol, or ask for fewer bits"
        )
    if sparse.issparse(A):
        check_structure(A)
    raise ValueError(f"{matrix} changed while it was being read")


def _remedy(status: int, options: Options) -> str:
    if status == _core.STOPPED:
        return "The callback stopped it; to go on, pass x0=result"
    if status != _core.SWEEP_LIMIT:
        limit = "the fixed-point grid" if options.fixed_point else "rounding"
        return f"That is the best that {limit} allows. Raise tol"
    if options.method in ("auto", "newton"):
        return "Raise max_sweeps or tol"
    return "Raise max_sweeps or tol, or use method='auto'"


def warn_unconverged(
    report: Report, options: Options, subject: str, stacklevel: int, remedy: str | None = None
) -> None:
    imbalance, sweeps = report["imbalance"], report["sweeps"]
    remedy = remedy or _remedy(report["status"], options)
    rounded = " once rounded to powers of two" if options.power_of_two else ""
    warnings.warn(
        f"{subject} did not reach tol={options.tol:g}: after {sweeps} sweep(s) the imbalance is "
        f"{imbalance:.3g}{rounded}. {remedy}.",
        ConvergenceWarning,
        stacklevel=stacklevel + 1,
    )


def warn_about_stack(reports: Array, options: Options, stacklevel: int) -> None:
    status = reports["status"]
    worst = np.unravel_index(np.where(status > 0, reports["imbalance"], -1).argmax(), status.shape)
    subject = (
        f"{np.count_nonzero(status)} of {status.size} matrices, at worst {entry_name('A', worst)},"
    )
    warn_unconverged(reports[worst], options, subject, stacklevel + 1)


def summarize(reports: Array, methods: Any, options: Options) -> tuple[Any, ...]:
    """For the result of a stack, in the order that the core has for one matrix."""
    reports.flags.writeable = False
    converged = np.asarray(reports["status"] == 0)
    converged.flags.writeable = False
    bits = reports["bits"] if options.fixed_point else None
    counts = reports["sweeps"], reports["updates"]
    return reports["imbalance"], converged, *counts, methods, bits, options.power_of_two
