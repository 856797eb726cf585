"""`expm_multiply`: the action of a matrix exponential, balanced where that lowers the norm."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._frontend.input import canonical_csr, check_finite, numeric_array
from osbx._frontend.types import Array, Floats, Matrix
from osbx.linalg._operand import read_operand
from osbx.linalg._series import BalancedSeries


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

    The work grows with ‖A‖₁, so A is balanced where that lowers the norm enough to pay.
    A `LinearOperator` is refused.

    Examples
    --------
    >>> import osbx.linalg
    >>> osbx.linalg.expm_multiply([[0, 1e12], [-1e-12, 0]], [1, 0]).round(6)[0].item()
    0.540302
    """
    matrix, matrix_type = read_operand(A)
    given: Any = B if sparse.issparse(B) else numeric_array(B, "B")
    if given.ndim not in (1, 2) or given.shape[0] != matrix.shape[0]:
        raise ValueError(f"B has shape {given.shape}, which does not match A's {matrix.shape}")
    operand = canonical_csr(given) if sparse.issparse(given) else given
    check_finite(operand, "B")
    times = _read_times(start=start, stop=stop, num=num, endpoint=endpoint)
    is_complex = "c" in (matrix.dtype.kind, given.dtype.kind)
    operand = operand.astype(complex if is_complex else float)
    result_type = operand.dtype
    if times is None and np.result_type(matrix_type, given.dtype) in (np.float32, np.complex64):
        result_type = np.complex64 if is_complex else np.float32

    if 0 in operand.shape:
        result = operand if times is None else np.zeros((len(times), *operand.shape))
    else:
        result = _act(matrix, operand, times, traceA)
    result = result.astype(result_type, copy=False)
    return type(given)(result) if sparse.issparse(given) and times is None else result


def _read_times(**grid: Any) -> Floats | None:
    grid = {name: value for name, value in grid.items() if value is not None}
    if not grid:
        return None
    if not ({"start", "stop"} <= grid.keys() and math.isfinite(grid["stop"] - grid["start"])):
        raise ValueError("a grid of times needs a finite start and stop")
    times: Floats = np.linspace(**grid)
    return times


def _act(A: Any, B: Any, times: Floats | None, trace: complex | None) -> Any:
    series = BalancedSeries(A)
    if times is None and not series.pays:
        return sparse_linalg.expm_multiply(A, B, traceA=trace)
    B = B.toarray() if sparse.issparse(B) else B
    if times is None:
        return series.evolve(B, np.ones(1))[0]
    states = np.empty((len(times), *B.shape), B.dtype)
    # Stepping back toward t = 0 would have to recover what has decayed, so both sides go outward.
    outward = np.argsort(np.abs(times))
    for side in (outward[times[outward] >= 0], outward[times[outward] < 0]):
        if side.size and series.pays:
            states[side] = series.evolve(B, times[side])
        elif side.size:
            states[side] = _evolve_with_scipy(A, B, times[side], trace)
    return states


def _evolve_with_scipy(A: Any, B: Array, times: Floats, trace: complex | None) -> Array:
    """SciPy sizes its steps for the span of a grid, so it is given only grids that start at 0."""

    def act(t: float, state: Array, *grid: float) -> Array:
        scaled_trace = None if trace is None else t * trace
        found: Array = sparse_linalg.expm_multiply(t * A, state, *grid, traceA=scaled_trace)
        return found

    first, span = act(times[0], B) if times[0] else B, times[-1] - times[0]
    return act(span, first, 0, 1, len(times)) if span else first[None]
