"""Chooses how to compute exp(tA) B, by an estimate of the time that each way would take."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._frontend.types import Array, Floats
from osbx.linalg._accuracy import LARGEST_QUIET_ERROR, AccuracyWarning
from osbx.linalg._exponential import dense, squaring
from osbx.linalg._exponential.rational import FACTORS_PER_LENGTH, SOLVES_PER_STRIDE, PadeStepper
from osbx.linalg._exponential.sensitivity import (
    SUSPECT_NORM,
    rounding_error,
    timing_error,
    with_lost_modes,
)
from osbx.linalg._exponential.series import BalancedSeries
from osbx.linalg._factor import ShiftedLU

# Rough times in seconds, on one core. Only their ratios decide anything but the warning.
_CALL = 8e-6
_ENTRY_OF_PRODUCT = 1e-9
_DENSE_FLOP = 3e-11
_FACTOR_FLOP = 3e-10
_FACTOR_ROW = 5e-7
_SOLVE_FLOP = 1e-9
_SOLVE_ROW = 4e-8
_LONG_WAIT = 60

_FEW_PRODUCTS = 3000  # up to here a series is used whatever it costs: it is the most accurate
_LARGEST_DENSE_ORDER = 6000  # seven such matrices take 2 GB
_LARGEST_SOLVE_FLOPS = 2e8  # the factors of one stride then take a few GB at most
_STRIDES_ALLOWED = 30  # times the least number
_STACKLEVEL = 4  # of the user's call, from a function that `Evolution.states` calls

_Estimated = tuple[Array, float]  # states, and the relative error that their method found


class Evolution:
    """For a finite dense or CSR array in double precision, and times up to ±`span`."""

    def __init__(self, A: Any, trace: complex | None, span: float) -> None:
        self._A, self._trace, self._series = A, trace, BalancedSeries(A, span)

    def keeps_sparse(self, B: Any) -> bool:
        """Whether B is best left to SciPy's series, the only way that does not make it dense."""
        if not (sparse.issparse(self._A) and sparse.issparse(B)) or self._series.pays:
            return False
        return self._series.products <= _FEW_PRODUCTS

    def states(self, B: Array, times: Floats) -> Array:
        """At evenly spaced times, which have one sign and lead away from zero."""
        states, error = self._quickest(B, times)
        is_suspect = self._series.given_norm * abs(float(times[-1])) > SUSPECT_NORM
        if is_suspect and error <= LARGEST_QUIET_ERROR:
            error = timing_error(self._A, times, states)
        _warn_of_error(error)
        return states

    def _quickest(self, B: Array, times: Floats) -> _Estimated:
        A, series, span = self._A, self._series, abs(float(times[-1]))
        products, columns = series.products * span if span else 0, B.size // len(B)
        if products > _FEW_PRODUCTS:
            entries = A.nnz + 4 * len(B) if sparse.issparse(A) else A.size / 3
            seconds = products * (_CALL + _ENTRY_OF_PRODUCT * entries * columns)
            dense_seconds = self._dense_seconds(times, columns)
            found = self._by_factoring(B, times, min(seconds, dense_seconds))
            if found is not None:
                return found
            if min(seconds, dense_seconds) > _LONG_WAIT:
                _warn_of_work(series.norm * span, products, seconds, dense_seconds)
            if dense_seconds < seconds:
                return self._densely(B, times)
        # SciPy takes longer to plan one step than to make it, but shares its terms on a grid.
        if series.pays or (series.is_short and len(times) == 1):
            return series.evolve(B, times), 0
        return self._with_scipy(B, times), 0

    def _dense_seconds(self, times: Floats, columns: int) -> float:
        n = int(self._A.shape[0])
        if n > _LARGEST_DENSE_ORDER and sparse.issparse(self._A):
            return math.inf
        products = squaring.matrix_products(n, self._series.norm, times[-1]) * min(len(times), 2)
        flops = 2 * n**2 * (n * products + columns * len(times))
        return 4 * _CALL * products + _DENSE_FLOP * flops * (4 if self._A.dtype.kind == "c" else 1)

    def _densely(self, B: Array, times: Floats) -> _Estimated:
        A, norm = self._A.toarray() if sparse.issparse(self._A) else self._A, self._series.norm
        grid = times[0], (times[-1] - times[0]) / max(len(times) - 1, 1), len(times)

        def evolve(M: Array) -> Array:
            return dense.evolve(M, norm, B, *grid)[0]

        states, magnified = dense.evolve(A, norm, B, *grid)
        return states, rounding_error(A, magnified, float(times[-1]), states, evolve)

    def _by_factoring(self, B: Array, times: Floats, rival_seconds: float) -> _Estimated | None:
        """None if it would take longer than the rival, or turns out to."""
        n, columns, lu = len(B), B.size // len(B), ShiftedLU(self._A)
        if rival_seconds < SOLVES_PER_STRIDE * (3 * _CALL + _SOLVE_ROW * n * columns):
            return None
        factor_flops, solve_flops = lu.work
        if solve_flops > _LARGEST_SOLVE_FLOPS:
            return None

        def seconds(factors: int, solves: int) -> float:
            factor = 30 * _CALL + _FACTOR_ROW * n + _FACTOR_FLOP * factor_flops
            solve = 3 * _CALL + (_SOLVE_ROW * n + _SOLVE_FLOP * solve_flops) * columns
            return factors * factor + solves * solve

        end = float(times[-1])
        stepper = PadeStepper(self._A, lu, end)
        lengths = stepper.lengths_needed(end)
        least = seconds(FACTORS_PER_LENGTH * lengths, SOLVES_PER_STRIDE * (lengths + len(times)))
        if 2 * least > rival_seconds:
            return None
        budget = min(rival_seconds / 2, max(_STRIDES_ALLOWED * least, _LONG_WAIT / 2))
        spent, is_announced = 0.0, least > _LONG_WAIT
        if is_announced:
            message = f"A is stiff, and factoring it {FACTORS_PER_LENGTH * lengths} times or more"
            _warn_of_wait(message, least, _STACKLEVEL + 2)

        def spend(factors: int, solves: int) -> bool:
            nonlocal spent, is_announced
            spent += seconds(factors, solves)
            if _LONG_WAIT < spent <= budget and not is_announced:
                is_announced, message = True, "A needs short implicit steps, which at worst"
                _warn_of_wait(message, budget, _STACKLEVEL + 4)
            return spent <= budget

        def evolve(M: Any) -> Array | None:
            nonlocal spent
            spent = 0
            return PadeStepper(M, ShiftedLU(M), end).evolve(B, times, spend)

        states = stepper.evolve(B, times, spend)
        if states is None:
            return None
        return states, with_lost_modes(stepper.error, self._A, end, states, evolve)

    def _with_scipy(self, B: Array, times: Floats) -> Array:
        """SciPy sizes its steps for the span of a grid, so it is given only grids from 0."""

        def act(t: float, state: Array, *grid: float) -> Array:
            A = self._A if t == 1 else t * self._A
            trace = None if self._trace is None else t * self._trace
            return np.asarray(sparse_linalg.expm_multiply(A, state, *grid, traceA=trace))

        first, span = act(times[0], B) if times[0] else B, times[-1] - times[0]
        return act(span, first, 0, 1, len(times)) if span else first[None]


def warn_of_products(rate: float, products: float, size: int) -> None:
    """For an operator, whose products are taken to cost what a very sparse matrix's do."""
    seconds = products * (2 * _CALL + 10 * _ENTRY_OF_PRODUCT * size)
    if seconds > _LONG_WAIT:
        work = f"the powers of tA grow by {rate:.1e} each, and {products:.0e} products with it"
        _warn_of_wait(work, seconds, _STACKLEVEL + 1)


def _warn_of_work(norm: float, products: float, seconds: float, dense_seconds: float) -> None:
    work = f"{products:.0e} products with it" if seconds < dense_seconds else "a dense exponential"
    message = f"tA has a 1-norm of {norm:.1e} even when balanced, and {work}"
    _warn_of_wait(message, min(seconds, dense_seconds), _STACKLEVEL + 2)


def _warn_of_wait(work: str, seconds: float, stacklevel: int) -> None:
    if not math.isfinite(seconds):
        raise ValueError(f"{work} would never end")
    units = ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)
    name, size = next(unit for unit in units if seconds >= 2 * unit[1] or unit[1] == 1)
    message = f"{work} will take roughly {seconds / size:.2g} {name}. Nothing cheaper was found."
    warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)


def _warn_of_error(error: float) -> None:
    if not error <= LARGEST_QUIET_ERROR:
        message = (
            f"exp(tA) B may be off by {error:.1e} of the largest element of a column: rounding "
            "the entries of A changes the result that much."
            if math.isfinite(error)
            else "exp(tA) B overflows, or rounding the entries of so stiff a matrix makes it."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=_STACKLEVEL)
