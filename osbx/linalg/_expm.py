"""`expm_multiply`: the action of a matrix exponential, balanced where that lowers the norm."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._balance import balance_quietly
from osbx._input import canonical_csr, check_finite, numeric_array
from osbx._scaling import LN2, similarity, times_exp
from osbx._types import Array, Floats, Matrix
from osbx.linalg._operand import read_operand
from osbx.linalg._residuals import UNIT_ROUNDOFF

_WIDEST_SCALING = 690  # in log; scaled vectors must still fit in doubles
_HARMLESS_AMPLIFICATION = math.log(100)
_TAYLOR_STEP_NORM = 4  # longer steps lose digits to cancellation


def expm_multiply(
    A: Matrix,
    B: Matrix,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
) -> Any:
    """exp(A) B, or exp(tA) B on a grid of t, as `scipy.sparse.linalg.expm_multiply` gives it.

    The work grows with ‖A‖₁, so A is balanced if that lowers the norm. A `LinearOperator` is
    refused.

    Examples
    --------
    >>> import osbx.linalg
    >>> osbx.linalg.expm_multiply([[0, 1e12], [-1e-12, 0]], [1, 0]).round(6)[0].item()
    0.540302
    """
    matrix, matrix_type = read_operand(A)
    operand = canonical_csr(B).toarray() if sparse.issparse(B) else numeric_array(B, "B")
    if operand.ndim not in (1, 2) or len(operand) != matrix.shape[0]:
        raise ValueError(f"B has shape {operand.shape}, which does not match A's {matrix.shape}")
    check_finite(operand, "B")
    grid = {"start": start, "stop": stop, "num": num, "endpoint": endpoint}
    has_grid = any(value is not None for value in grid.values())
    if has_grid and (start is None or stop is None or not math.isfinite(stop - start)):
        raise ValueError("a grid of times needs a finite start and stop")

    columns = operand[:, None] if operand.ndim == 1 else operand
    columns = columns.astype(
        np.result_type(matrix.dtype, complex if columns.dtype.kind == "c" else float)
    )
    times = np.ones(1)
    if has_grid:
        times = np.linspace(**{name: value for name, value in grid.items() if value is not None})  # type: ignore[call-overload]
    result = _evolve(matrix, columns, times, traceA).reshape(len(times), *operand.shape)
    if has_grid:
        return result
    if np.result_type(matrix_type, operand.dtype) in (np.float32, np.complex64):
        result = result.astype(np.complex64 if result.dtype.kind == "c" else np.float32)
    container: Any = type(B)
    return container(result[0]) if sparse.issparse(B) else result[0]


def _one_norm(A: Any) -> float:
    with np.errstate(over="ignore"):
        return float(abs(A).sum(axis=0).max())


def _scaling_for(A: Any) -> Floats:
    x = balance_quietly(A, tol=1e-2).x
    x = (x - (x.max() + x.min()) / 2) * (_WIDEST_SCALING / max(np.ptp(x), _WIDEST_SCALING))
    rounded: Floats = np.rint(x / LN2) * LN2
    return rounded


def _scipy(A: Any, columns: Array, times: Floats, trace: complex | None) -> Array:
    """One (n, k) array for each time. The grid starts from zero, where SciPy's is reliable."""
    if times[0] != 0:
        first = None if trace is None else times[0] * trace
        columns = sparse_linalg.expm_multiply(times[0] * A, columns, traceA=first)
    span = times[-1] - times[0]
    if span == 0:
        return np.repeat(columns[None], len(times), axis=0)
    states: Array = sparse_linalg.expm_multiply(
        span * A, columns, 0, 1, len(times), True, None if trace is None else span * trace
    )
    return states


def _evolve(A: Any, columns: Array, times: Floats, trace: complex | None) -> Array:
    if not (columns.size and times.size):
        return np.zeros((len(times), *columns.shape), columns.dtype)
    x = _scaling_for(A)
    balanced = similarity(A, x, 1, True)
    if not _one_norm(balanced) < _one_norm(A):
        return _scipy(A, columns, times, trace)

    z = x[:, None] - np.frexp(np.abs(columns).max(axis=0))[1] * LN2
    scaled = times_exp(columns, z, True)
    states = _scipy(balanced, scaled, times, trace)
    # The series is cut off relative to the largest scaled element, and D⁻¹ can magnify the rest.
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.log(np.abs(states))
        growth = sizes.max(axis=1) - x.min() - (sizes - x[:, None]).max(axis=1)
    amplification = growth[np.isfinite(growth) & (times != 0)[:, None]].max(initial=0)
    if amplification > _HARMLESS_AMPLIFICATION:
        states = _taylor(balanced, scaled, times, UNIT_ROUNDOFF * math.exp(-amplification))
    return times_exp(states, -z, True)


def _taylor(A: Any, state: Array, times: Floats, tol: float) -> Array:
    """The same series as SciPy's, which has no way to ask for a tighter tolerance."""
    n = A.shape[0]
    mean = A.diagonal().mean()
    A = A - mean * (sparse.identity(n, format="csr") if sparse.issparse(A) else np.eye(n))
    norm, states = _one_norm(A), []
    for span in np.diff(times, prepend=0):
        steps = max(1, math.ceil(abs(span) * norm / _TAYLOR_STEP_NORM))
        for _ in range(steps):
            term, state = state, state.copy()
            for degree in itertools.count(1):
                term = (A @ term) * (span / steps / degree)
                state += term
                matters = np.abs(term).max(axis=0) > tol * np.abs(state).max(axis=0)
                if degree > _TAYLOR_STEP_NORM and not matters.any():
                    break
            state *= np.exp(mean * span / steps)
        states.append(state)
    return np.stack(states)
