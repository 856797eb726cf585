"""The checked eigendecomposition of one dense pencil."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, qz

from osbx._equilibration import Equilibration
from osbx._frontend.scaling import LN2, times_exp
from osbx._frontend.types import Array, Floats
from osbx._pencil import PencilScaler
from osbx.linalg._accuracy import (
    ACCEPTED_RESIDUAL,
    LARGEST_QUIET_ERROR,
    NEARLY_DEFECTIVE,
    largest_finite,
)
from osbx.linalg._dense.criteria import SMALL_ORDER, settled_errors
from osbx.linalg._dense.pencil_decomposition import (
    INFINITE,
    LOST,
    PencilDecomposition,
    PencilLayout,
)
from osbx.linalg._dense.search import PATIENCE, Solution
from osbx.linalg._dense.selection import Selection
from osbx.linalg._dense.tropical import TropicalRoots
from osbx.linalg._factor import is_singular_everywhere, shifted_pencil, solver_for_pencil
from osbx.linalg._graph import in_powers_of_two, pencil_at_every_scale
from osbx.linalg._lapack import solve_upper
from osbx.linalg._residuals import PencilVerifier, ShiftedSolver, Solve, unit_columns, unit_of

_SAME_WEIGHT = math.log(30)
_ROUNDS = 16
_SMALL_PATIENCE = 5  # layouts that bring no gain
_EXTREME_WEIGHT = 900 * LN2  # beyond it, values are held in units of the weight
_REACH = 100  # times the weight; a value beyond it that has no digit may be infinite
_BEYOND_DOUBT = 1e8  # and beyond this it needs no confirmation
_ENOUGH_DIGITS = 2e-11  # a relative error that is not worth another large decomposition
_SUSPECT = 1e-8  # a relative error at which poor vectors may have misjudged the floor
_NEAR_FLOOR = 100  # times the error that rounding the entries would cause
_NOISE = 1e-20  # smaller elements of a unit vector say nothing
_FACTORS_PER_QZ = 100


def solve_pencil(A: Array, B: Array, left: bool, right: bool) -> Solution:
    """For finite arrays that are both float64 or both complex128."""
    sides = [is_left for is_left, wanted in ((True, left), (False, right)) if wanted]
    return _Search(A, B).solve(sides)


class _Search:
    """No one scaling suits eigenvalues of all sizes, so poor ones get a weight of their own."""

    def __init__(self, A: Array, B: Array) -> None:
        self.A, self.B, self.n = A, B, len(A)
        self.scaler, self.roots = PencilScaler(A, B), TropicalRoots(A, B)
        self.degree = self.n if self.scaler.is_singular else self.roots.degree
        self.scaling, self.weight = self.scaler.balanced()
        self.balanced = self._layout(self.scaling, self.weight)
        self.weights = [self.balanced.weight]
        self.unit = self.weights[0] if abs(self.weights[0]) > _EXTREME_WEIGHT else 0.0

    def solve(self, sides: list[bool]) -> Solution:
        best = self._attempt(self.balanced) or Selection(self._decompose(self._unscaled()))
        first = best.sources[0]
        if self._is_singular(first):
            values = np.where(first.values == INFINITE, np.inf, first.values)
            values[first.is_undefined] = np.nan
            values, vectors = self._complete(values, best, first, sides)
            return Solution(values, np.full(self.n, np.inf), vectors, is_singular=True)
        if self._has_nonzero and (is_lost := first.lost(_REACH)).any():
            # Such a value can be of any size, whatever its residual says. A rival will tell.
            first.forget(is_lost & self._is_new(self.roots.root(self.degree - 1)))
        if self._has_nonzero:
            self._improve(best)
        solution = self._conclude(best, first, sides)
        if solution.residual and self.degree and (unscaled := self._attempt(self._unscaled())):
            # With no scaling QZ is backward stable. Its values serve unless ours prove them wrong.
            first = unscaled.sources[0]
            unscaled.challenge(best)
            other = self._conclude(unscaled, first, sides)
            if np.isinf(other.values).sum() == np.isinf(solution.values).sum():
                return min(solution, other, key=lambda found: found.residual)
        return solution

    @property
    def _has_nonzero(self) -> bool:
        """Otherwise the determinant is one power of λ, whatever rounding makes of its roots."""
        return self.degree > self.roots.zeros

    def _is_singular(self, first: PencilDecomposition) -> bool:
        """QZ need not show it by a pair 0 / 0, but it leaves a value that is poor or infinite."""
        if self.scaler.is_singular or first.is_undefined.any():
            return True
        if self.degree == self.n and (first.bounds <= _SUSPECT * np.abs(first.values)).all():
            return False
        return is_singular_everywhere(first.matrix, first.second)

    def _layout(self, scaling: Equilibration, weight: float) -> PencilLayout:
        rows = np.argsort(-self.scaler.blocks, kind="stable")
        # QZ keeps the zeros of a block triangular pencil, and its isolated eigenvalues exact.
        is_quick = self.n > SMALL_ORDER and 2 * np.bincount(self.scaler.blocks).max() > self.n
        is_quick = bool(is_quick and not self.scaler.is_singular)
        x, weight = in_powers_of_two(scaling.x - weight / 2), round(weight / LN2) * LN2
        return PencilLayout(x, scaling.y, weight, rows, self.scaler.partners[rows], is_quick)

    def _unscaled(self) -> PencilLayout:
        a, b, order = math.log(unit_of(self.A)), math.log(unit_of(self.B)), np.arange(self.n)
        return PencilLayout(np.full(self.n, a), np.zeros(self.n), b - a, order, order)

    def _decompose(self, layout: PencilLayout) -> PencilDecomposition:
        if layout.is_quick:
            with contextlib.suppress(LinAlgError):
                found = PencilDecomposition(self.A, self.B, layout, self.degree, self.unit)
                if found.backward_error <= math.sqrt(self.n) * ACCEPTED_RESIDUAL / 2:
                    return found
        layout = replace(layout, is_quick=False)
        return PencilDecomposition(self.A, self.B, layout, self.degree, self.unit)

    def _attempt(
        self, layout: PencilLayout, reach: float = math.inf
    ) -> Selection[PencilDecomposition] | None:
        """Beyond `reach`, a value with no digit is noise, and must not replace an infinite one."""
        try:
            found = self._decompose(layout)
        except LinAlgError:
            return None
        found.forget(found.lost(reach))
        return Selection(found)

    def _improve(self, best: Selection[PencilDecomposition]) -> None:
        if best.sources[0].conditions.max() > NEARLY_DEFECTIVE and self._poor(best).size:
            finer = pencil_at_every_scale(self.scaler, self.scaling, self.weight)
            if finer is not self.scaling and (
                rival := self._attempt(self._layout(finer, self.weight), _REACH)
            ):
                best.challenge(rival)
        patience = PATIENCE if self.n > SMALL_ORDER else _SMALL_PATIENCE
        for layout, reach in itertools.islice(self._rivals(best), _ROUNDS):
            rival = self._attempt(layout, reach)
            patience -= not (rival and best.challenge(rival))
            if not patience:
                break
        # QZ can take any value that is far from the weight for an infinite one.
        if (best.values == INFINITE).any():
            for weight in self.roots.spaced_roots(_SAME_WEIGHT):
                if (best.values == INFINITE).any() and self._is_new(weight, math.log(_REACH)):
                    self.weights.append(weight)
                    if rival := self._attempt(self._layout(self.scaler.at(weight), weight), _REACH):
                        best.challenge(rival)

    def _is_new(self, weight: float, spacing: float = _SAME_WEIGHT) -> bool:
        return bool(np.abs(np.subtract(self.weights, weight)).min() > spacing)

    def _poor(self, best: Selection[PencilDecomposition], most: float = math.inf) -> Array:
        """The values that another layout might improve enough to matter, the worst first.

        A relative error above `most` counts, even where the entries seem to allow no better.
        """
        floors, moduli = best.measure(), np.abs(best.values)
        is_known = (moduli < INFINITE) & (best.errors < LOST * moduli)
        settled = settled_errors(np.where(is_known, best.values, 0), floors)
        if self.n > SMALL_ORDER:
            settled = np.maximum(
                _ENOUGH_DIGITS * moduli, np.minimum(settled / _NEAR_FLOOR, floors) * _NEAR_FLOOR
            )
        with np.errstate(over="ignore"):
            is_poor = (best.errors > settled) | (best.errors / most > moduli)
        is_poor[np.argsort(moduli)[: self.roots.zeros]] &= not is_known.any()
        poor = np.flatnonzero(is_poor)
        with np.errstate(all="ignore"):
            return poor[np.argsort(-best.claims[poor] / moduli[poor])]

    def _rivals(self, best: Selection[PencilDecomposition]) -> Iterator[tuple[PencilLayout, float]]:
        """Each is chosen from what `best` holds by then."""
        while (weight := self._new_weight(best)) is not None:
            self.weights.append(weight)
            yield self._layout(self.scaler.at(weight), weight), _REACH
        is_first, tried = True, set()
        while poor := [k for k in self._poor(best) if best.values[k] != INFINITE]:
            fresh = [k for k in poor if best.values[k] not in tried]
            if not fresh:
                return
            tried |= {best.values[fresh[0]], best.values[fresh[0]].conj()}
            yield self._guided(best.sources[best.origins[fresh[0]]], best.places[fresh[0]]), 0
            if is_first and self._poor(best).size:
                yield self._unscaled(), 0
            is_first = False

    def _new_weight(self, best: Selection[PencilDecomposition]) -> float | None:
        poor, moduli = self._poor(best, _SUSPECT), np.abs(best.values)
        ranks = np.argsort(np.argsort(moduli, kind="stable"))
        is_lost = best.errors >= LOST * moduli
        # The top comes first, since only its weight can tell a huge value from an infinite one.
        top = [k for k in poor if ranks[k] == self.degree - 1 and is_lost[k]]
        for k in [*top, *poor]:
            if not is_lost[k]:
                weight = math.log(moduli[k]) + self.unit
            elif ranks[k] >= self.roots.zeros:
                weight = self.roots.root(ranks[k])
            else:
                continue
            if self._is_new(weight):
                return weight
        return None

    def _guided(self, source: PencilDecomposition, place: int) -> PencilLayout:
        """The scaling that gives this value's left and right vectors the same profile."""
        layout = source.layout
        left, right = (np.log(np.fmax(size, _NOISE)) for size in source.profiles(place))
        step, x, y = in_powers_of_two((left - right) / 2), layout.x.copy(), layout.y.copy()
        x[layout.rows] += step
        y[layout.columns] -= step
        return PencilLayout(x, y, layout.weight, layout.rows, layout.columns)

    def _conclude(
        self, best: Selection[PencilDecomposition], first: PencilDecomposition, sides: list[bool]
    ) -> Solution:
        zeros = np.zeros_like(best.values), np.zeros(self.degree)
        values, errors = self._confirmed(best) if self._has_nonzero else zeros
        # The greatest weight keeps the vectors of huge values out of those of infinite ones.
        top = max([first, *best.sources], key=lambda source: source.layout.weight)
        values, vectors = self._complete(values, best, top, sides)
        errors = times_exp(np.r_[errors, np.zeros(self.n - self.degree)], np.array(self.unit), True)
        worst, allowed = 0.0, math.sqrt(self.n) * ACCEPTED_RESIDUAL
        for is_left, V in zip(sides, vectors, strict=True):
            A, B = (M.conj().T if is_left else M for M in (self.A, self.B))
            verifier = PencilVerifier(A, B, allowed)
            own = values.conj() if is_left else values
            worst = max(worst, verifier.repair(own, V, _shifted_solver(verifier)).max())
        return Solution(values, errors, vectors, worst if worst > allowed else 0)

    def _confirmed(self, best: Selection[PencilDecomposition]) -> tuple[Array, Floats]:
        """Values and errors, with inf for a value that rounding the entries can make infinite."""
        best.measure()
        moduli = np.abs(best.values)
        is_infinite = moduli == INFINITE
        is_lost = best.errors >= LOST * moduli
        is_huge = is_lost & ~is_infinite & (moduli > largest_finite(moduli[~is_lost]))
        if (is_huge | is_infinite).any():
            top = self.roots.root(self.degree - 1)
            with np.errstate(divide="ignore"):  # only cancellation takes a value far beyond `top`
                excess = np.log(moduli) + self.unit - top
            is_huge &= excess > math.log(_REACH)
            is_infinite |= is_huge & (excess > math.log(_BEYOND_DOUBT))
        limit = LARGEST_QUIET_ERROR * largest_finite(moduli[~(is_infinite | is_huge)])
        best.errors = np.where(is_infinite, 0, best.errors)
        if best.errors.max() > limit:
            best.confirm(limit)
        is_infinite |= is_huge & (best.errors > LARGEST_QUIET_ERROR * moduli)
        return np.where(is_infinite, np.inf, best.values), np.where(is_infinite, 0, best.errors)

    def _complete(
        self,
        values: Array,
        best: Selection[PencilDecomposition],
        top: PencilDecomposition,
        sides: list[bool],
    ) -> tuple[Array, list[Array]]:
        """Adds the eigenvalues that the pattern makes infinite, and leaves the unit."""
        values = times_exp(values, np.array(self.unit), True)
        values = np.r_[values, np.full(self.n - self.degree, np.inf)]
        values[np.isinf(values)] = np.inf
        vectors = [np.hstack([best.vectors(side), top.infinite_vectors(side)]) for side in sides]
        vectors = [V.astype(complex, copy=False) for V in vectors]
        for V in vectors if self.A.dtype.kind == "f" else ():
            # A conjugate pair that proved zero or infinite gets real vectors of the same plane.
            if (was_pair := (values.imag == 0) & V.imag.any(axis=0)).any():
                V[:, was_pair] = unit_columns(V.real[:, was_pair] + V.imag[:, was_pair])
        return values, vectors


def _shifted_solver(verifier: PencilVerifier) -> ShiftedSolver:
    """An LU for each of a few values. For many, one Schur form makes each solve cost n²."""
    A, B, calls = verifier.matrix, verifier.second, itertools.count()

    @cache
    def factor() -> tuple[Array, ...]:
        return tuple(qz(A, B, output="complex"))

    def shifted(value: complex) -> Solve | None:
        if next(calls) < _FACTORS_PER_QZ:
            return solver_for_pencil(A, B, value)
        S, T, Q, Z = factor()
        triangle = np.asfortranarray(shifted_pencil(S, T, value))
        return lambda b, adjoint: (
            (Q if adjoint else Z)
            @ solve_upper(triangle, (b.conj() @ (Z if adjoint else Q)).conj(), adjoint)
        )

    return shifted
