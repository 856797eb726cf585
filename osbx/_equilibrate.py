"""`equilibrate`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from osbx import _core
from osbx._balance import observer_for, options_from, read_scaling, refuse_callback
from osbx._bindings.equilibrate import equilibrate_one, equilibrate_stack
from osbx._equilibration import Equilibration, EquilibrationSweep
from osbx._frontend.diagnosis import is_skipped, judge_stack, refuse, warn_unconverged
from osbx._frontend.input import entry_name, read_matrix
from osbx._frontend.messages import Option, option_error
from osbx._frontend.options import Options, choice, parse_options
from osbx._frontend.targets import read_targets, refuse_pattern, refuse_totals
from osbx._frontend.types import Array, Floats, Matrix, Report, Source

METHODS = "auto", "sinkhorn"
_METHOD_NAMES = np.array([name.replace("cyclic", "sinkhorn") for name in _core.METHOD_NAMES])
_RUIZ = np.full(len(_METHOD_NAMES), "ruiz")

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
    invalid: str = "raise",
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
        The imbalance to reach. Zero needs `max_sweeps`, makes that many sweeps and never warns.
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
    invalid : {"raise", "skip"}
        As in `balance`. A matrix of a stack is also skipped if its own targets are bad.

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
    options = parse_options(
        tol, order_for(method), norm, "l1", "shrink", log_input, fixed_point, power_of_two,
        max_sweeps, workers, invalid,
    )  # fmt: skip
    source, is_log = read_matrix(A, options.log_input, square=False)
    shape = source.shape if isinstance(source, np.ndarray) else np.shape(A)
    if norm == math.inf and not (row_sums is None and column_sums is None):
        fault = " makes every largest modulus 1, so it cannot take targets"
        raise option_error(Option("norm", math.inf), fault)
    if (shape[-2] == 0) != (shape[-1] == 0):
        raise ValueError(f"A has shape {shape}, so it has no entry to give a sum")
    sums = [
        read_targets(own, axis, shape, options.skips_invalid)
        for axis, own in enumerate((row_sums, column_sums))
    ]
    start = _read_start(x0, shape)
    if isinstance(source, np.ndarray) and source.ndim > 2:
        refuse_callback(callback)
        x, y, report = _solve_stack(source, is_log, options, sums, start)
    else:
        observer = observer_for(callback, EquilibrationSweep)
        x, y, report = _solve_one(A, source, is_log, options, sums, start, observer)
        if report["status"] > 0:
            warn_unconverged(report, options)
    return _result(x, y, report, options, norm)


def equilibrate_logs(
    logs: Matrix, tol: float, power_of_two: bool, x0: Equilibration | None
) -> Equilibration:
    """In the 2-norm and with no warning, for one square matrix that has a perfect matching."""
    options = options_from({"tol": tol, "norm": 2, "power_of_two": power_of_two})
    source = read_matrix(logs, True, square=False)[0]
    start = (None, None) if x0 is None else (x0.x, x0.y)
    return _result(*_solve_one(logs, source, True, options, (None, None), start), options, 2)


def order_for(method: Any) -> str:
    """Sinkhorn's algorithm is the cyclic order on the bipartite graph."""
    return "auto" if choice("method", method, METHODS) == "auto" else "cyclic"


def _result(x: Floats, y: Floats, report: Report, options: Options, norm: float) -> Equilibration:
    names = (_RUIZ if norm == math.inf else _METHOD_NAMES)[report["method"], ...]
    return Equilibration._of(x, y, report, names if names.ndim else str(names), options)


def _read_start(x0: Any, shape: tuple[int, ...]) -> Pair:
    if x0 is None:
        return None, None
    pair = (x0.x, x0.y) if isinstance(x0, Equilibration) else x0
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        fault = " must be an Equilibration, or a pair (x, y) of vectors"
        raise option_error(Option("x0"), fault, kind=TypeError)
    return [read_scaling(pair[k], f"x0[{k}]", (*shape[:-2], shape[k - 2])) for k in range(2)]


def _solve_one(
    A: Matrix, source: Source, is_log: bool, options: Options, sums: Pair, start: Pair,
    observer: Any = None, index: tuple[int, ...] = (),
) -> tuple[Floats, Floats, Report]:  # fmt: skip
    """A is at `index` in a stack."""
    shape = source.shape if isinstance(source, np.ndarray) else np.shape(A)
    x, y, report, witness = equilibrate_one(
        source, shape, is_log, options.settings, sums, start, observer
    )
    if report["status"] >= 0 or is_skipped(report, options):
        return x, y, report
    matrix = entry_name("A", index) if index else "A"
    if report["status"] == _core.UNEQUAL_TOTALS:
        refuse_totals(matrix, sums, shape)
    if report["status"] == _core.INFEASIBLE:
        refuse_pattern(matrix, int(report["row"] < 0), witness, sums)
    refuse(A, source, report, None, index)


def _solve_stack(
    A: Array, is_log: bool, options: Options, sums: Pair, start: Pair
) -> tuple[Floats, Floats, Report]:
    stack, shape = A.shape[:-2], A.shape[-2:]
    flat = A.reshape(math.prod(stack), *shape)
    x, y, reports = equilibrate_stack(flat, is_log, options.settings, sums, start)

    def refuse_at(index: tuple[int, ...]) -> NoReturn:
        """A stack keeps no witness of a fault, so the matrix is solved again by itself."""
        which = np.ravel_multi_index(index, stack)
        own = [given if given is None or given.ndim == 1 else given[which] for given in sums]
        own_start = [None if given is None else given[index] for given in start]
        _solve_one(None, A[index], is_log, options, own, own_start, index=index)
        refuse(None, A[index], reports[which], None, index)

    judge_stack(reports.reshape(stack), options, refuse_at)
    return x.reshape(*stack, shape[0]), y.reshape(*stack, shape[1]), reports.reshape(stack)
