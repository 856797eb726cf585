"""`expm_multiply`: the action of a matrix exponential, balanced where that lowers the norm."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._frontend.input import canonical_csr, check_finite, numeric_array
from osbx._frontend.types import Floats, Matrix, Sparse
from osbx.linalg._exponential.evolution import Evolution
from osbx.linalg._operand import read_operand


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

    A series costs more the larger ‖A‖₁ is, so A is balanced where that pays. A stiff matrix gets
    a dense exponential or implicit steps instead, whichever is cheaper.

    Parameters
    ----------
    A : sparse or array_like (n, n)
        A `LinearOperator` is refused.
    B : sparse or array_like, (n,) or (n, m)
    start, stop, num, endpoint : optional
        A grid of times, as `numpy.linspace` takes it.
    traceA : number, optional
        The trace of A. It is not needed.

    Returns
    -------
    ndarray or sparse
        In the shape of B, and sparse if B is. A grid gives a dense array with time as first axis.

    Raises
    ------
    ValueError, TypeError
        If the shapes do not match, or an entry or a time is not finite.

    Warns
    -----
    RuntimeWarning
        Before work that is estimated at over a minute.
    AccuracyWarning
        If A is so stiff that rounding its entries changes the result by 1e-4.

    See Also
    --------
    expm, osbx.balance

    Examples
    --------
    >>> import osbx.linalg
    >>> osbx.linalg.expm_multiply([[0, 1e12], [-1e-12, 0]], [1, 0]).round(6)[0].item()
    0.540302
    >>> osbx.linalg.expm_multiply([[-1, 0], [1, -1e10]], [1, 0]).round(6)[0].item()
    0.367879
    """
    matrix, matrix_type = read_operand(A)
    given: Any = B if sparse.issparse(B) else numeric_array(B, "B")
    if given.ndim not in (1, 2) or given.shape[0] != matrix.shape[0]:
        raise ValueError(f"B has shape {given.shape}, which does not match A's {matrix.shape}")
    operand = _read_sparse(given) if sparse.issparse(given) else given
    check_finite(operand, "B")
    times = _read_times(start=start, stop=stop, num=num, endpoint=endpoint)
    is_complex = "c" in (matrix.dtype.kind, given.dtype.kind)
    operand = operand.astype(complex if is_complex else float)
    result_type = operand.dtype
    if times is None and np.result_type(matrix_type, given.dtype) in (np.float32, np.complex64):
        result_type = np.complex64 if is_complex else np.float32

    grid = np.ones(1) if times is None else times
    span = float(np.abs(grid).max(initial=0))
    evolution = Evolution(matrix, traceA, span) if len(grid) and 0 not in operand.shape else None
    if evolution and times is None and evolution.keeps_sparse(operand):
        result = sparse_linalg.expm_multiply(matrix, operand, traceA=traceA)
    else:
        operand = operand.toarray() if sparse.issparse(operand) else operand
        states = np.zeros((len(grid), *operand.shape), operand.dtype)
        # Stepping back toward t = 0 would have to recover what has decayed, so both sides go out.
        outward = np.argsort(np.abs(grid))
        for side in (outward[grid[outward] >= 0], outward[grid[outward] < 0]):
            if evolution and side.size:
                states[side] = evolution.states(operand, grid[side])
        if times is not None:
            return states
        result = states[0]
    result = result.astype(result_type, copy=False)
    if not sparse.issparse(given):
        return result
    # A result has too many diagonals for DIA, so that gives CSR, as in SciPy.
    return type(given.tocsr() if given.format == "dia" else given)(result)


def _read_sparse(B: Sparse) -> Any:
    if B.ndim == 2:
        return canonical_csr(B)
    return canonical_csr(sparse.coo_array(B).reshape((B.shape[0], 1))).toarray()[:, 0]


def _read_times(**grid: Any) -> Floats | None:
    grid = {name: value for name, value in grid.items() if value is not None}
    if not grid:
        return None
    if not ({"start", "stop"} <= grid.keys() and math.isfinite(grid["stop"] - grid["start"])):
        raise ValueError("a grid of times needs a finite start and stop")
    times: Floats = np.linspace(**grid)
    return times
