"""Hands the matrices of `equilibrate` to the engine, and puts its refusals into words."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from osbx import _core
from osbx._bindings.equilibrate import equilibrate_one, equilibrate_stack
from osbx._frontend.diagnosis import is_skipped, refuse
from osbx._frontend.input import entry_name, shape_of
from osbx._frontend.options import Options
from osbx._frontend.targets import Request, refuse_pattern, refuse_signs, refuse_totals, targets_of
from osbx._frontend.types import Array, Floats, Matrix, Report, Source


class Scalings(NamedTuple):
    x: Floats
    y: Floats
    report: Report
    widening: float | Floats
    lines: dict[str, Array]


def solve_one(
    A: Matrix, source: Source, is_log: bool, options: Options, request: Request,
    observer: Any = None, index: tuple[int, ...] = (),
) -> Scalings:  # fmt: skip
    """A is at `index` in a stack, and is then solved only to be refused."""
    shape = shape_of(source)
    x, y, report, widening, lines, witness = equilibrate_one(
        source, shape, is_log, options.settings, request, observer
    )
    status = report["status"]
    if status >= 0 or (is_skipped(report, options) and not _is_fault_of_call(status, request)):
        return Scalings(x, y, report, widening, lines)
    matrix = entry_name("A", index) if index else "A"
    empties = lines.get("empty_rows", False), lines.get("empty_columns", False)
    targets = targets_of(
        request, [np.ones(n, bool) ^ own for n, own in zip(shape, empties, strict=True)]
    )
    if status == _core.UNEQUAL_TOTALS:
        refuse_totals(matrix, request, targets)
    if status == _core.INFEASIBLE and request.is_signed:
        refuse_signs(matrix, witness, request, targets)
    if status == _core.INFEASIBLE:
        refuse_pattern(matrix, int(report["row"] < 0), witness, request, targets)
    refuse(A, source, report, None, index)


def _is_fault_of_call(status: Any, request: Request) -> Any:
    """Unequal totals that every matrix shares are no reason to skip one."""
    are_shared = not request.skips_empty and all(
        own is None or own.ndim < 2 for own in request.sums
    )
    return are_shared and np.any(status == _core.UNEQUAL_TOTALS)


def solve_stack(A: Array, is_log: bool, options: Options, request: Request) -> Scalings:
    solved = solve_each(A, is_log, options, request)
    for index in shared_faults(solved.report, options, request):
        refuse_at(A, is_log, options, request, index)
    return solved


def solve_each(A: Array, is_log: bool, options: Options, request: Request) -> Scalings:
    """Every refusal is left in the reports."""
    stack = A.shape[:-2]
    flat = A.reshape(math.prod(stack), *A.shape[-2:])
    *arrays, lines = equilibrate_stack(flat, is_log, options.settings, request)

    def stacked(array: Array) -> Array:
        return array.reshape(*stack, *array.shape[1:])

    x, y, reports, widenings = map(stacked, arrays)
    return Scalings(x, y, reports, widenings, {name: stacked(own) for name, own in lines.items()})


def shared_faults(reports: Any, options: Options, request: Request) -> list[tuple[int, ...]]:
    """The first matrix that is to be refused although the others are skipped, if there is one."""
    if not (options.skips_invalid and _is_fault_of_call(reports["status"], request)):
        return []
    return [tuple(map(int, np.argwhere(reports["status"] == _core.UNEQUAL_TOTALS)[0]))]


def refuse_at(
    A: Array, is_log: bool, options: Options, request: Request, index: tuple[int, ...]
) -> NoReturn:
    """A stack keeps no witness of a fault, so the matrix is solved again by itself."""
    which = np.ravel_multi_index(index, A.shape[:-2])
    sums = [given if given is None or given.ndim == 1 else given[which] for given in request.sums]
    start = [None if given is None else given[index] for given in request.start]
    own = request._replace(sums=sums, start=start)
    report = solve_one(None, A[index], is_log, options, own, index=index).report
    refuse(None, A[index], report, None, index)
