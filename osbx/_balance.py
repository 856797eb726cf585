"""`balance` and `imbalance`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osbx import _core
from osbx._frontend.components import strong_components
from osbx._frontend.diagnosis import refuse, summarize, warn_about_stack, warn_unconverged
from osbx._frontend.input import (
    check_finite,
    entry_name,
    numeric_array,
    order_of,
    read_matrix,
)
from osbx._frontend.options import PARSED_NAMES, Options, draw_seed, parse_options, read_coloring
from osbx._frontend.types import Array, Compressed, Floats, Labels, Matrix, Outcome, Seed, Source
from osbx._result import Balancing, Sweep, read_only

Callback = Callable[[Sweep], object]


def balance(
    A: Matrix,
    *,
    tol: float = 1e-3,
    method: str = "auto",
    norm: float = 1,
    criterion: str = "l1",
    reducible: str = "blocks",
    log_input: bool = False,
    fixed_point: bool | int = False,
    power_of_two: bool = False,
    x0: ArrayLike | Balancing | None = None,
    max_sweeps: int | None = None,
    coloring: ArrayLike | None = None,
    rng: Seed = None,
    workers: int = 1,
    callback: Callback | None = None,
) -> Balancing:
    """Find x so that B = D A D⁻¹, D = diag(exp(x)), has equal row and column norms.

    Let K hold |B_ij|^p off the diagonal, with row sums r and column sums c. The solve ends when
    ‖r − c‖₁ / ΣK ≤ tol on each strongly connected component.

    Parameters
    ----------
    A : sparse (n, n), or array_like (..., n, n)
        Never modified or densified.
    tol : float
        The imbalance to reach. A miss gives one `ConvergenceWarning`.
    method : str
        "auto", "newton", or one of Osborne's variants: "cyclic", "reshuffle", "random",
        "weighted", "greedy", "block-random", "block-reshuffle", "block-greedy".
    norm : float
        p, from 1 to inf. With inf, r and c are the row and column maxima.
    criterion : {"l1", "strict"}
        "strict" asks for max(r_k / c_k, c_k / r_k) − 1 ≤ tol at every k.
    reducible : {"blocks", "shrink", "raise"}
        Balance each component and keep the entries between them no larger than those inside;
        shrink those entries until the whole matrix meets `tol`; or raise `NotIrreducibleError`.
    log_input : bool
        A holds log |A_ij|. -inf is no edge; a stored 0.0 in a sparse array is an edge.
    fixed_point : bool or int
        Keep x on a grid, derived from `tol` or of spacing 2**-fixed_point.
    power_of_two : bool
        Round the scaling afterwards, so that `apply` is exact.
    x0 : array_like or Balancing, optional
        A warm start.
    max_sweeps : int, optional
        For each component. A sweep is n updates. The default depends on the size.
    coloring : array_like of int, optional
        For the block methods: a colour for each index, different at the two ends of each entry.
    rng : seed or numpy.random.Generator, optional
        For the random methods.
    workers : int
        Threads for stacks, block methods and large full matrices; -1 is all cores.
        It never changes x.
    callback : callable, optional
        Gets a `Sweep`, with `sweep`, `x`, `imbalance` and `potential` after each sweep.
        Raising `StopIteration` ends the solve.

    Examples
    --------
    >>> import osbx
    >>> A = [[1, 100], [0.01, 2]]
    >>> osbx.balance(A).apply(A).round(12)
    array([[1., 1.],
           [1., 2.]])
    """
    options = parse_options(
        tol, method, norm, criterion, reducible, log_input, fixed_point, power_of_two, max_sweeps,
        workers,
    )  # fmt: skip
    source, is_log = read_matrix(A, options.log_input)
    colors = None if coloring is None else read_coloring(coloring, order_of(source), options)
    if isinstance(source, np.ndarray) and source.ndim > 2:
        if callback is not None:
            raise ValueError("callback cannot be used with a stack; balance one matrix at a time")
        return _balance_stack(source, is_log, options, rng, x0, colors)

    start = None if x0 is None else read_scaling(x0, "x0", (order_of(source),))
    observer = None if callback is None else observer_for(callback)
    seed = 0 if rng is None and not options.is_random else draw_seed(rng, options)
    known = strong_components(source, is_log, options) if type(source) is Compressed else None
    outcome = _core.balance_one(
        source, is_log, options.settings, seed, start, colors, observer, known
    )
    return conclude(A, source, outcome, options)


DEFAULTS = dict(balance.__kwdefaults__ or {})


def options_from(given: dict[str, Any]) -> Options:
    """Parse keyword arguments of `balance`, with its defaults."""
    return parse_options(*(given.get(name, DEFAULTS[name]) for name in PARSED_NAMES))


def _conclude_shortcut(A: Array, outcome: Outcome, options: Options) -> Balancing:
    """Its frame stands in for that of `balance`, so that a warning points to the caller."""
    return conclude(A, A, outcome, options)


balance = _core.with_shortcut(balance, parse_options, _conclude_shortcut, Balancing)


def balance_quietly(A: Matrix, **given: Any) -> Balancing:
    """For callers inside osbx, which verify the outcome themselves."""
    options = options_from(given)
    source, is_log = read_matrix(A, options.log_input)
    outcome = _core.balance_one(source, is_log, options.settings)
    return conclude(A, source, outcome, options, warn=False)


def read_scaling(value: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """A private C-ordered copy. One vector may stand for every matrix of a stack."""
    x = value.x if isinstance(value, Balancing) else numeric_array(value, name)
    if x.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    if x.shape not in (shape, shape[-1:]):
        raise ValueError(f"{name} must have shape {shape}, not {x.shape}")
    check_finite(x, name)
    too_large = np.abs(x) > np.float64(_core.LARGEST_LOG)
    if too_large.any():
        index = tuple(np.argwhere(too_large)[0])
        raise ValueError(f"{entry_name(name, index)} is {x[index]}, beyond ±{_core.LARGEST_LOG}")
    return np.array(np.broadcast_to(x, shape), np.float64, order="C")


def observer_for(callback: Callable[[Any], object], kind: type = Sweep) -> Callable[..., object]:
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    return lambda *state: callback(kind(*state))


def conclude(
    A: Matrix, source: Source, outcome: Outcome, options: Options, warn: bool = True
) -> Balancing:
    """Raise, warn or neither, and make the result. To be called by the public function."""
    _, labels, _, report = outcome
    if report is not None:
        if report["status"] < 0:
            refuse(A, source, report, labels)
        if warn:
            warn_unconverged(report, options, "The solve", stacklevel=3)
    return Balancing(outcome)


def _balance_stack(
    A: Array, is_log: bool, options: Options, rng: Seed, x0: Any, colors: Labels | None
) -> Balancing:
    shape, n = A.shape[:-2], A.shape[-1]
    start = None if x0 is None else read_scaling(x0, "x0", (*shape, n))
    flat = A.reshape(math.prod(shape), n, n)
    x, labels, reports = _core.balance_stack(
        flat, is_log, options.settings, draw_seed(rng, options), start, colors
    )
    outcome = x.reshape(*shape, n), labels.reshape(*shape, n), reports.reshape(shape)
    return conclude_stack(A.__getitem__, *outcome, options, stacklevel=4)


def conclude_stack(
    matrix_at: Callable[[Any], Array],
    x: Floats,
    labels: Labels,
    reports: Array,
    options: Options,
    stacklevel: int,
) -> Balancing:
    """As `conclude`. `stacklevel` counts from here."""
    status = reports["status"]
    if status.any():
        if status.min() < 0:
            index = tuple(np.argwhere(status < 0)[0])
            refuse(None, matrix_at(index), reports[index], labels[index], index)
        warn_about_stack(reports, options, stacklevel)
    summary = summarize(reports, reports["method"], options)
    return Balancing((read_only(x), read_only(labels), summary, None))


def imbalance(
    A: Matrix,
    x: ArrayLike | Balancing | None = None,
    *,
    norm: float = 1,
    criterion: str = "l1",
    log_input: bool = False,
) -> Any:
    """The imbalance of D A D⁻¹, D = diag(exp(x)), over the whole matrix; of A if x is None.

    The arguments mean what they do in `balance`. A stack gives an array, and one matrix a float.

    Examples
    --------
    >>> import osbx
    >>> osbx.imbalance([[0, 3], [1, 0]])
    1.0
    """
    options = options_from({"norm": norm, "criterion": criterion, "log_input": log_input})
    source, is_log = read_matrix(A, options.log_input)
    shape = source.shape[:-2] if isinstance(source, np.ndarray) else ()
    at = None if x is None else read_scaling(x, "x", (*shape, order_of(source)))
    measured = np.empty(shape)
    for index in np.ndindex(shape):
        one = source[index] if isinstance(source, np.ndarray) else source
        report = _core.imbalance(one, is_log, options.settings, None if at is None else at[index])
        if report["status"] < 0:
            refuse(A, one, report, None, index)
        measured[index] = report["imbalance"]
    return measured if shape else float(measured)
