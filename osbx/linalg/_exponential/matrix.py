"""The ways to exp(tA) B for a matrix. Each is taken if it is estimated to be the quickest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._frontend.types import Array, Floats
from osbx.linalg._exponential import compiled, dense, search
from osbx.linalg._exponential.rational import FACTORS_PER_LENGTH, SOLVES_PER_STRIDE, PadeStepper
from osbx.linalg._exponential.search import Evolution, States, warn_of_wait
from osbx.linalg._exponential.sensitivity import (
    MOST_TRIALS,
    SUSPECT_NORM,
    jitter_error,
    rounding_error,
    timing_error,
    with_lost_modes,
)
from osbx.linalg._exponential.series import BalancedSeries
from osbx.linalg._shared.accuracy import SUSPECT_ERROR
from osbx.linalg._shared.arrays import as_dense
from osbx.linalg._shared.factor import ShiftedLU
from osbx.linalg._shared.search import Attempt, Trial

# Rough times in seconds, on one core. Only their ratios decide anything but the warning.
CALL = 8e-6
ENTRY_OF_PRODUCT = 1e-9
_DENSE_FLOP = 3e-11
_FACTOR_FLOP = 3e-10
_FACTOR_ROW = 5e-7
_SOLVE_FLOP = 1e-9
_SOLVE_ROW = 4e-8

_FEW_PRODUCTS = 3000  # up to here a series is used whatever it costs: it is the most accurate
_LARGEST_DENSE_ORDER = 6000  # seven such matrices take 2 GB
_LARGEST_SOLVE_FLOPS = 2e8  # the factors of one stride then take a few GB at most
_STRIDES_ALLOWED = 30  # times the least number


class MatrixEvolution(Evolution):
    """For a finite dense or CSR array in double precision."""

    def __init__(
        self, attempts: Sequence[Attempt[States]], A: Any, B: Any, times: Floats,
        trace: complex | None,
    ) -> None:  # fmt: skip
        super().__init__(attempts, A, B, times)
        self.trace, self.series = trace, BalancedSeries(A, self.span)
        self.products = self.series.products * self.span if self.span else 0
        self.columns = math.prod(B.shape[1:])

    @property
    def series_seconds(self) -> float:
        entries = self.A.nnz + 4 * self.A.shape[0] if sparse.issparse(self.A) else self.A.size / 3
        return float(self.products * (CALL + ENTRY_OF_PRODUCT * entries * self.columns))

    @cached_property
    def dense_seconds(self) -> float:
        n, times = int(self.A.shape[0]), self.times
        if n > _LARGEST_DENSE_ORDER and sparse.issparse(self.A):
            return math.inf
        products = compiled.matrix_products(n, self.series.norm, times[-1]) * min(len(times), 2)
        flops = 2 * n**2 * (n * products + self.columns * len(times))
        return 4 * CALL * products + _DENSE_FLOP * flops * (4 if self.A.dtype.kind == "c" else 1)

    def announce(self, work: str, seconds: float) -> None:
        norm = self.series.norm * self.span
        warn_of_wait(f"tA has a 1-norm of {norm:.1e} even when balanced, and {work}", seconds)

    def trial(self, way: Callable[["MatrixEvolution", Array], States | None]) -> Trial[States]:
        """Whatever the way, the result is checked for a change of A by a common factor."""

        def run() -> States | None:
            found = way(self, as_dense(self.B))
            if found and found.is_quiet and self.series.given_norm * self.span > SUSPECT_NORM:
                return replace(found, error=timing_error(self.A, self.times, found.states))
            return found

        return Trial(run)


def sparse_series(evolution: MatrixEvolution) -> Iterator[Trial[States]]:
    """SciPy's series is the only way that does not make a sparse B dense."""
    A, B, trace = evolution.A, evolution.B, evolution.trace
    is_sparse = sparse.issparse(A) and sparse.issparse(B) and evolution.times.tolist() == [1]
    if is_sparse and not evolution.series.pays and evolution.products <= _FEW_PRODUCTS:
        yield Trial(lambda: States([sparse_linalg.expm_multiply(A, B, traceA=trace)]))


def implicit_steps(evolution: MatrixEvolution) -> Iterator[Trial[States]]:
    """For a large stiff matrix that factors cheaply."""
    if evolution.products > _FEW_PRODUCTS:
        yield evolution.trial(_by_factoring)


def dense_exponential(evolution: MatrixEvolution) -> Iterator[Trial[States]]:
    """For a small stiff matrix."""
    if evolution.products > _FEW_PRODUCTS and evolution.dense_seconds < evolution.series_seconds:
        evolution.announce("a dense exponential", evolution.dense_seconds)
        yield evolution.trial(_densely)


def series(evolution: MatrixEvolution) -> Iterator[Trial[States]]:
    """Ours for a badly scaled matrix, and SciPy's for one that balancing does not shrink."""
    if evolution.products > _FEW_PRODUCTS and evolution.found is None:
        evolution.announce(f"{evolution.products:.0e} products with it", evolution.series_seconds)
    yield replace(evolution.trial(_by_series), cost=evolution.series_seconds)


def _by_series(evolution: MatrixEvolution, B: Array) -> States:
    series, times = evolution.series, evolution.times
    # SciPy takes longer to plan one step than to make it, but shares its terms on a grid.
    is_ours = series.pays or (series.is_short and len(times) == 1)

    def evolve(M: Any) -> Array:
        if not is_ours:
            return _by_scipy(M, B, times, evolution.trace)
        return (series if M is evolution.A else BalancedSeries(M, evolution.span)).evolve(B, times)

    states = evolve(evolution.A)
    is_in_doubt = evolution.found and not evolution.found.is_quiet
    if is_in_doubt and MOST_TRIALS * evolution.series_seconds > evolution.budget:
        return States(states, evolution.best.error)  # the warning stands, for want of a check
    norm = series.magnified_norm(B, states, times[-1])
    return States(states, jitter_error(evolution.A, norm, states, evolve))


def _by_scipy(A: Any, B: Array, times: Floats, trace: complex | None) -> Array:
    """SciPy sizes its steps for the span of a grid, so it is given only grids from 0."""

    def act(t: float, state: Array, *grid: float) -> Array:
        M, own = A if t == 1 else t * A, None if trace is None else t * trace
        return np.asarray(sparse_linalg.expm_multiply(M, state, *grid, traceA=own))

    first, span = act(times[0], B) if times[0] else B, times[-1] - times[0]
    return act(span, first, 0, 1, len(times)) if span else first[None]


def _densely(evolution: MatrixEvolution, B: Array) -> States:
    A, times = as_dense(evolution.A), evolution.times
    states, used = dense.evolve(A, B, times)
    norm = max(step.magnified_norm for step in used) * dense.cancellation(used[0].matrix, B)
    if len(times) > 1:  # the exponentials have seen only one step of the way
        norm = max(norm, evolution.series.magnified_norm(B, states, times[-1]))
    error = rounding_error(A, norm, times[-1], states, lambda M: dense.evolve(M, B, times)[0])
    # Each step of a grid repeats the same rounding errors, which a transient can magnify.
    is_rough = any(step.is_rough for step in used) or (len(times) > 1 and error > SUSPECT_ERROR)
    return States(states, error, is_rough)


def _by_factoring(evolution: MatrixEvolution, B: Array) -> States | None:
    """None if it would take longer than another way, or turns out to."""
    A, times, columns = evolution.A, evolution.times, evolution.columns
    n, lu, rival_seconds = (
        len(B),
        ShiftedLU(A),
        min(evolution.series_seconds, evolution.dense_seconds),
    )
    if rival_seconds < SOLVES_PER_STRIDE * (3 * CALL + _SOLVE_ROW * n * columns):
        return None
    factor_flops, solve_flops = lu.work
    if solve_flops > _LARGEST_SOLVE_FLOPS:
        return None

    def seconds(factors: int, solves: int) -> float:
        factor = 30 * CALL + _FACTOR_ROW * n + _FACTOR_FLOP * factor_flops
        solve = 3 * CALL + (_SOLVE_ROW * n + _SOLVE_FLOP * solve_flops) * columns
        return factors * factor + solves * solve

    end = float(times[-1])
    stepper = PadeStepper(A, lu, end)
    lengths = stepper.lengths_needed(end)
    least = seconds(FACTORS_PER_LENGTH * lengths, SOLVES_PER_STRIDE * (lengths + len(times)))
    if 2 * least > rival_seconds:
        return None
    budget = min(rival_seconds / 2, max(_STRIDES_ALLOWED * least, search.LONG_WAIT / 2))
    spent, is_announced = 0.0, least > search.LONG_WAIT
    work = f"A is stiff, and factoring it {FACTORS_PER_LENGTH * lengths} times or more"
    warn_of_wait(work, least)

    def spend(factors: int, solves: int) -> bool:
        nonlocal spent, is_announced
        spent += seconds(factors, solves)
        if search.LONG_WAIT < spent <= budget and not is_announced:
            is_announced = True
            warn_of_wait("A needs short implicit steps, which at worst", budget)
        return spent <= budget

    states = stepper.evolve(B, times, spend)
    if states is None:
        return None

    def evolve(M: Any) -> Array:
        nonlocal spent
        spent = 0
        again = PadeStepper(M, ShiftedLU(M), end).evolve(B, times, spend)
        return np.full_like(states, math.inf) if again is None else again

    growth = evolution.series.magnified_norm(B, states, end)
    error = float(np.maximum(stepper.error, jitter_error(A, growth, states, evolve)))
    return States(states, with_lost_modes(error, A, end, states, evolve))
