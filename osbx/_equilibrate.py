"""`equilibrate`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from osbx import _core
from osbx._balance import observer_for, read_scaling
from osbx._bindings.equilibrate import equilibrate_one, equilibrate_stack
from osbx._equilibration import Equilibration, EquilibrationSweep
from osbx._frontend.diagnosis import refuse, summarize, warn_about_stack, warn_unconverged
from osbx._frontend.input import entry_name, read_matrix
from osbx._frontend.options import Options, choice, parse_options
from osbx._frontend.targets import read_targets, refuse_pattern, refuse_totals
from osbx._frontend.types import Array, Floats, Matrix, Report, Source
from osbx._result import read_only

# Sinkhorn's algorithm is the cyclic order on the bipartite graph.
METHODS = {"auto": "auto", "sinkhorn": "cyclic"}
_METHOD_NAMES = np.array([name.replace("cyclic", "sinkhorn") for name in _core.METHOD_NAMES])

Pair = Sequence[Floats | None]


def equilibrate(
    A: Matrix,
    row_sums: ArrayLike | None = None,
    column_sums: ArrayLike | None = None,
    *,
    tol: float = 1e-3,
    method: str = "auto",
    norm: float = 1,
    log_input: bool = False,
    fixed_point: bool | int = False,
    power_of_two: bool = False,
    x0: Equilibration | tuple[ArrayLike, ArrayLike] | None = None,
    max_sweeps: int | None = None,
    workers: int = 1,
    callback: Callable[[EquilibrationSweep], object] | None = None,
) -> Equilibration:
    """Scale the rows and columns of A so that its moduli have given sums.

    Finds x and y so that K = ``abs(diag(exp(x)) @ A @ diag(exp(y))) ** p`` has row sums r and
    column sums c near their targets. The diagonal takes part. The solve ends when
    (‖r − row_sums‖₁ + ‖c − column_sums‖₁) / Σ row_sums ≤ tol.

    Parameters
    ----------
    A : sparse (m, n), or array_like (..., m, n)
        Never modified or densified. Signs and phases are ignored.
    row_sums : float or array_like (m,) or (..., m), optional
        1 for each row by default. A target may be zero.
    column_sums : float or array_like (n,) or (..., n), optional
        m / n for each column by default, so a square matrix becomes doubly stochastic.
    tol : float
        The imbalance to reach.
    method : {"auto", "sinkhorn"}
        "sinkhorn" scales the rows and then the columns, again and again. "auto" accelerates that,
        and ends with Newton's method.
    norm : float
        p, from 1 to inf. With inf, every row and column gets largest modulus 1, by Ruiz's
        iteration, and there can be no targets.
    log_input, fixed_point, power_of_two, max_sweeps, workers
        As in `balance`.
    x0 : Equilibration or (x, y), optional
        A warm start.
    callback : callable, optional
        Gets an `EquilibrationSweep` after each sweep. Raising `StopIteration` ends the solve.

    Returns
    -------
    Equilibration
        A symmetric matrix with equal targets has x equal to y. Entries that no solution can keep,
        such as those on no perfect matching, are scaled down until `tol` holds.

    Raises
    ------
    ValueError
        If the totals of the targets differ, or the pattern of A cannot meet them. The message
        names rows and columns that show it. Also for bad input, as in `balance`.

    Warns
    -----
    ConvergenceWarning
        Once, if the solve ends above `tol`.

    See Also
    --------
    balance : One scaling for both sides, which keeps the eigenvalues.
    balance_pencil : One such scaling for two matrices.

    Examples
    --------
    >>> import osbx
    >>> A = [[1, 2], [3, 4]]
    >>> osbx.equilibrate(A, tol=1e-9).apply(A).round(4)
    array([[0.4495, 0.5505],
           [0.5505, 0.4495]])
    >>> osbx.equilibrate(A, [30, 70], [50, 50], tol=1e-9).apply(A).round(2)
    array([[12.88, 17.12],
           [37.12, 32.88]])
    """
    options = scaling_options(
        tol, method, norm, log_input, fixed_point, power_of_two, max_sweeps, workers
    )
    source, is_log = read_matrix(A, options.log_input, square=False)
    shape = source.shape if isinstance(source, np.ndarray) else np.shape(A)
    if norm == math.inf and not (row_sums is None and column_sums is None):
        raise ValueError("norm=inf makes every largest modulus 1, so it cannot take targets")
    if (shape[-2] == 0) != (shape[-1] == 0):
        raise ValueError(f"A has shape {shape}, so it has no entry to give a sum")
    sums = [read_targets(own, axis, shape) for axis, own in enumerate((row_sums, column_sums))]
    start = _read_start(x0, shape)
    if isinstance(source, np.ndarray) and source.ndim > 2:
        if callback is not None:
            raise ValueError("callback cannot be used with a stack; scale one matrix at a time")
        return _equilibrate_stack(source, is_log, options, sums, start, norm)

    observer = None if callback is None else observer_for(callback, EquilibrationSweep)
    x, y, report, witness = equilibrate_one(
        source, shape, is_log, options.settings, sums, start, observer
    )
    if report["status"] < 0:
        _refuse(A, source, report, witness, sums)
    if report["status"] > 0:
        warn_unconverged(report, options, "The solve", stacklevel=2)
    return _result(x, y, report, options, norm)


def equilibrate_logs(
    logs: Matrix, tol: float, power_of_two: bool, x0: Equilibration | None
) -> Equilibration:
    """In the 2-norm and with no warning, for one square matrix that has a perfect matching."""
    options = scaling_options(tol, "auto", 2, True, False, power_of_two, None, 1)
    source, shape, sums = read_matrix(logs, True, square=False)[0], np.shape(logs), (None, None)
    start = (None, None) if x0 is None else (x0.x, x0.y)
    x, y, report, witness = equilibrate_one(
        source, shape, True, options.settings, sums, start, None
    )
    if report["status"] < 0:
        _refuse(logs, source, report, witness, sums)
    return _result(x, y, report, options, 2)


def _result(x: Floats, y: Floats, report: Report, options: Options, norm: float) -> Equilibration:
    name = "ruiz" if norm == math.inf else str(_METHOD_NAMES[report["method"]])
    counts = report["sweeps"], report["updates"]
    summary = report["imbalance"], report["status"] == 0, *counts, name, report["bits"] or None
    return Equilibration((read_only(x), read_only(y), (*summary, options.power_of_two), None))


def scaling_options(
    tol: Any,
    method: Any,
    norm: Any,
    log_input: Any,
    fixed_point: Any,
    power_of_two: Any,
    max_sweeps: Any,
    workers: Any,
) -> Options:
    order = METHODS[choice("method", method, METHODS)]
    return parse_options(
        tol, order, norm, "l1", "shrink", log_input, fixed_point, power_of_two, max_sweeps, workers
    )


def _read_start(x0: Any, shape: tuple[int, ...]) -> Pair:
    if x0 is None:
        return None, None
    pair = (x0.x, x0.y) if isinstance(x0, Equilibration) else x0
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise TypeError("x0 must be an Equilibration, or a pair (x, y) of vectors")
    return [read_scaling(pair[k], f"x0[{k}]", (*shape[:-2], shape[k - 2])) for k in range(2)]


def _refuse(
    A: Matrix, source: Source, report: Report, witness: Any, sums: Pair, index: tuple[int, ...] = ()
) -> NoReturn:
    matrix = entry_name("A", index) if index else "A"
    if report["status"] == _core.UNEQUAL_TOTALS:
        refuse_totals(matrix, sums, tuple(map(len, witness)))
    if report["status"] == _core.INFEASIBLE:
        refuse_pattern(matrix, int(report["row"] < 0), witness, sums)
    refuse(A, source, report, None, index)


def _equilibrate_stack(
    A: Array, is_log: bool, options: Options, sums: Pair, start: Pair, norm: float
) -> Equilibration:
    stack, shape = A.shape[:-2], A.shape[-2:]
    flat = A.reshape(math.prod(stack), *shape)
    x, y, reports = equilibrate_stack(flat, is_log, options.settings, sums, start)
    if (reports["status"] < 0).any():
        which = int(np.argmax(reports["status"] < 0))
        own = [given if given is None or given.ndim == 1 else given[which] for given in sums]
        witness = [np.zeros(size, np.int32) for size in shape]
        if reports[which]["status"] == _core.INFEASIBLE:  # a stack keeps no witness
            arguments = flat[which], shape, is_log, options.settings, own, (None, None), None
            witness = equilibrate_one(*arguments)[3]
        index = tuple(map(int, np.unravel_index(which, stack)))
        _refuse(None, flat[which], reports[which], witness, own, index)
    reports = reports.reshape(stack)
    if reports["status"].any():
        warn_about_stack(reports, options, stacklevel=3)
    names = np.full(stack, "ruiz") if norm == math.inf else _METHOD_NAMES[reports["method"]]
    scalings = (read_only(v.reshape(*stack, v.shape[1])) for v in (x, y))
    return Equilibration((*scalings, summarize(reports, read_only(names), options), None))
