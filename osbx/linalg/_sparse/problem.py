"""A few checked eigenpairs of one matrix."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence

from osbx._frontend.scaling import similarity
from osbx._frontend.types import Array, Floats
from osbx.linalg._accuracy import LARGEST_QUIET_ERROR, UNIT_ROUNDOFF, Doubts, largest_finite
from osbx.linalg._dense import search
from osbx.linalg._factor import ShiftedLU
from osbx.linalg._graph import (
    balance_every_scale,
    balance_for_eigenvalues,
    block_ranks,
    diagonal_blocks,
    entries_of,
    in_powers_of_two,
    row_sizes,
)
from osbx.linalg._matching import distances, partners
from osbx.linalg._residuals import Solve, Verifier, unit_columns, unit_of
from osbx.linalg._sparse.arpack import Arpack, Request
from osbx.linalg._sparse.polish import polished

_AFFORDABLE_FLOPS = 2e11  # for one factorisation
_DENSE_ORDER = 1000  # up to here, a doubt is settled by the dense solver
_TINY_ORDER = 30  # up to here, ARPACK is not worth starting
_ACCEPTED_RESIDUAL = 100 * UNIT_ROUNDOFF  # of all vectors together, relative to n ‖A‖_F
_SLACK = 10  # on the caller's tolerance
_CLEAR_GAIN = 100  # between two estimates, which are rough
_SHIFT_MOVES = 3
_SHIFT_STEP = 1e-3  # of the distance to the farthest value wanted
_ROUNDING = 1000 * UNIT_ROUNDOFF  # a residual, relative to the largest entry
SAFETY = 4  # on a move, since the points of a ring are closer to each other than to its centre
# Errors, relative to the size of the eigenvalues.
_AGREEMENT = 1e-6  # with the quick second run
_CHANCE = 1e-8  # a larger move is measured twice
_SOUND = 1e-12


@dataclass(frozen=True)
class Pairs:
    """`errors` is zero where a quick check found nothing. `residuals` are relative to ‖A‖_F."""

    values: Array
    vectors: Array
    errors: Floats
    residuals: Floats
    failure: ArpackNoConvergence | None = None  # if these are only those that converged


class SparseProblem:
    """For a finite dense or CSR array in double precision."""

    def __init__(self, A: Any, request: Request) -> None:
        self.A, self.request, self.n = A, request, A.shape[0]
        balancing = balance_for_eigenvalues(A)
        self.x, self.components = balance_every_scale(A, balancing), balancing.components
        self.is_isolated = np.bincount(self.components)[self.components] == 1
        self.verifier = Verifier(A, self._allowed_residual())
        self._lu = ShiftedLU(self.verifier.matrix)
        self._blocks = diagonal_blocks(A, self.components)
        self._is_reducible = self._blocks is not A and (
            self.is_isolated.any() or len(entries_of(self._blocks)[0]) < len(entries_of(A)[0])
        )

    def _allowed_residual(self) -> float:
        allowed = _ACCEPTED_RESIDUAL * self.n / np.sqrt(self.request.k)
        return float(max(allowed, _SLACK * self.request.precision))

    def _arpack(self, request: Request, is_scaled: bool = True) -> Arpack:
        return Arpack(self.A, self.x * is_scaled, request)

    @cached_property
    def _all_pairs(self) -> Pairs:
        return _solve_densely(self.A)

    def checked(self) -> tuple[Pairs, Doubts]:
        found = self.solve()
        return found, self.doubts(found)

    def solve(self) -> Pairs:
        found = self._search()
        if self.n > _DENSE_ORDER or self.request.precision:
            return found
        B = similarity(self._blocks, in_powers_of_two(self.x), 1, True)
        return replace(found, values=polished(B, found.values))

    def _search(self) -> Pairs:
        request, may_go_dense = self.request, self.n <= _DENSE_ORDER
        # With a shift, ARPACK resolves the values near it better than QR does.
        is_plain = request.sigma is None and request.maxiter is None
        if may_go_dense and is_plain and self.n <= _TINY_ORDER:
            return self._densely()
        if self._is_reducible and request.inverse is None:
            has_core = np.count_nonzero(~self.is_isolated) > _TINY_ORDER
            if not (has_core and request.wants_vectors):
                found = self._by_blocks()
                is_done = self._is_sound(found) or found.failure or not may_go_dense
                return found if is_done else self._densely()
        arpack = self._arpack(request)
        try:
            found = self._by_arpack(arpack, request.maxiter)
        except ArpackError:
            if not may_go_dense:
                raise
            return self._densely()
        if found.failure and request.maxiter is not None:
            return found
        is_whole = not (found.failure or self._misses_isolated(found))
        if is_whole and self._is_sound(found) and not self._is_refuted(found):
            return found
        if may_go_dense:
            return (
                self._unless_proved_wrong(found, self._densely()) if is_whole else self._densely()
            )
        if is_whole:
            with contextlib.suppress(ArpackError):
                found = self._off_the_eigenvalue(found)
        if self._is_reducible:
            by_blocks = self._by_blocks()
            found = self._better(found, by_blocks) if is_whole else by_blocks
        if not (found.failure or self._is_sound(found)) and self.x.any():
            with contextlib.suppress(ArpackError):
                unscaled = self._arpack(request, is_scaled=False)
                found = self._better(found, self._by_arpack(unscaled, arpack.patience(), True))
        return found

    def doubts(self, found: Pairs) -> Doubts:
        return self._doubts_beside(self._size(found.values), found)

    def _doubts_beside(self, size: float, found: Pairs) -> Doubts:
        error = found.errors.max(initial=0)
        is_large = error > max(LARGEST_QUIET_ERROR, _SLACK * self.request.precision) * size
        residual = found.residuals.max(initial=0) if self._fails(found) else 0
        return Doubts(min(error, size) if is_large else 0, size, residual)

    @cached_property
    def _typical_size(self) -> float:
        """Of the rows once balanced. It stands in for the eigenvalues that were not asked for."""
        sizes = row_sizes(similarity(self._blocks, self.x, 1, False))
        return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0

    def _size(self, values: Array) -> float:
        return max(largest_finite(values), self._typical_size)

    def _within(self, errors: Floats, relative: float, values: Array) -> bool:
        relative, error = max(relative, _SLACK * self.request.precision), errors.max(initial=0)
        if error <= relative * largest_finite(values):
            return True
        return bool(error <= relative * self._typical_size)

    def _fails(self, found: Pairs) -> bool:
        return self.request.wants_vectors and bool((found.residuals > self.verifier.allowed).any())

    def _is_sound(self, found: Pairs) -> bool:
        return self._within(found.errors, _SOUND, found.values) and not self._fails(found)

    def _is_refuted(self, found: Pairs) -> bool:
        """Far from a shift ARPACK blurs small values. A tiny matrix is cheap to check in full."""
        if self.n > min(_TINY_ORDER, _DENSE_ORDER) or self.request.precision:
            return False
        dense = self._all_pairs
        is_far = distances(found.values, dense.values) / _CLEAR_GAIN > dense.errors
        return bool(is_far.all(axis=1).any())

    def _by_arpack(self, arpack: Arpack, maxiter: int | None, sharp: bool = False) -> Pairs:
        failure = None
        try:
            values, V = arpack.first_run(maxiter)
        except ArpackNoConvergence as partial:
            values, V, failure = partial.eigenvalues, partial.eigenvectors, partial
        if not len(values):
            return Pairs(values, np.empty((self.n, 0), complex), np.empty(0), np.empty(0), failure)
        V = unit_columns(V)
        vectors = unit_columns(V, -arpack.x)
        if self.request.wants_vectors or failure:
            residuals = self.verifier.repair(values, vectors, self._shifted_solver)
        else:
            residuals = self.verifier.residuals(values, vectors)
        # A pair that does not fit A may be one that the scaling has harmed.
        sharp = sharp or bool((residuals > self.verifier.allowed).any())
        return Pairs(values, vectors, self._errors(arpack, values, V, sharp), residuals, failure)

    def _off_the_eigenvalue(self, found: Pairs) -> Pairs:
        """A shift on an eigenvalue makes the inverse so large that it drowns all the others."""
        request, latest = self.request, found
        if request.sigma is None or request.inverse is not None or request.which != "LM":
            return found
        for _ in range(_SHIFT_MOVES):  # drowned values do not show how far to move
            gaps = np.abs(latest.values - request.sigma)
            step = max(_SHIFT_STEP * gaps.max(), _SOUND * self._size(latest.values))
            if latest.failure or gaps.min() >= step or self._is_sound(found):
                break
            moved = self._arpack(replace(request, sigma=request.sigma + step))
            latest = self._by_arpack(moved, request.maxiter, sharp=True)
            found = self._better(found, latest)
        return found

    def _errors(self, arpack: Arpack, values: Array, V: Array, sharp: bool) -> Floats:
        right, left = arpack.residuals(values, V)
        excess = np.where(right > _ROUNDING / unit_of(arpack.matrix), right, 0)
        if self._within(left, _AGREEMENT, values):
            # Each vector serves on both sides, so its value is as well conditioned as can be.
            return right if sharp else excess
        if arpack.shift_is_in_pseudospectrum(values):
            return np.full(len(values), np.inf)
        if not sharp and self._within(right, _AGREEMENT, values):
            moves = arpack.moves(values, V, is_quick=True)
            if self._within(moves, _AGREEMENT, values):
                return excess
        moves = arpack.moves(values, V, is_quick=False)
        if not self._within(moves, _CHANCE, values):  # two rings can meet by chance
            moves = np.maximum(moves, arpack.moves(values, V, is_quick=False))
        return np.maximum(right, SAFETY * moves)

    @property
    def _can_factor(self) -> bool:
        has_factored = self.request.sigma is not None and self.request.inverse is None
        return has_factored or self._lu.work[0] <= _AFFORDABLE_FLOPS

    def _shifted_solver(self, value: complex) -> Solve | None:
        return self._factor_near(value) if self._can_factor else None

    def _factor_near(self, value: complex) -> Solve | None:
        # The matrix has entries near one. The nudge keeps an exact eigenvalue from being singular.
        nudge = 2 * UNIT_ROUNDOFF
        real = None if value.imag else self._lu.factor(value.real + nudge)  # a quarter of the work
        return real or self._lu.factor(value + 1j * nudge)

    def _ranks(self, values: Array) -> Floats:
        return self.request.ranks(values.astype(complex), self.A.dtype.kind == "f")

    def _wanted(self, values: Array) -> Array:
        return np.argsort(self._ranks(values), kind="stable")[: self.request.k]

    def _misses_isolated(self, found: Pairs) -> bool:
        """Whether a diagonal entry that is an eigenvalue on its own has been passed over."""
        if not self.is_isolated.any():
            return False
        isolated = self.A.diagonal()[self.is_isolated]
        isolated = isolated[self._wanted(isolated)]
        gaps = distances(isolated, found.values)
        last = self._ranks(found.values).argmax()
        for k in np.flatnonzero(self._ranks(isolated) < self._ranks(found.values)[last]):
            if self._within(np.abs(isolated[[k]] - found.values[last]), _SOUND, found.values):
                continue  # a tie for the last place
            if not self._within(gaps[k].min(keepdims=True), _AGREEMENT, found.values):
                return True
            gaps[:, gaps[k].argmin()] = np.inf
        return False

    def _by_blocks(self) -> Pairs:
        """The entries between components move no eigenvalue, but can make all of them sensitive."""
        core, alone = np.flatnonzero(~self.is_isolated), np.flatnonzero(self.is_isolated)
        part = self._solve_core(core)
        alone = alone[:0] if part.failure else alone[self._wanted(self.A.diagonal()[alone])]
        values = np.r_[self.A.diagonal()[alone], part.values].astype(complex)
        vectors = np.zeros((self.n, len(values)), complex)
        vectors[alone, np.arange(len(alone))] = 1
        vectors[core, len(alone) :] = part.vectors
        wanted = self._wanted(values)
        values, vectors = values[wanted], vectors[:, wanted]
        residuals = np.zeros(len(values))
        if (self.request.wants_vectors or part.failure) and len(values):
            residuals = self.verifier.repair(values, vectors, self._shifted_solver)
            for k in np.flatnonzero((residuals > self.verifier.allowed) & (wanted < len(alone))):
                vector = self._first_vector(values[k])
                residual = self.verifier.residuals(values[[k]], vector)[0]
                if residual < residuals[k]:
                    vectors[:, [k]], residuals[k] = vector, residual
        errors = np.r_[np.zeros(len(alone)), part.errors][wanted]
        return Pairs(values, vectors, errors, residuals, part.failure)

    def _first_vector(self, value: complex) -> Array:
        """Of an isolated eigenvalue, by substitution from its first copy in triangular order.

        Inverse iteration overflows along a long chain of copies.
        """
        A, ranks = self.verifier.matrix, block_ranks(self.A)
        copies = np.flatnonzero(self.is_isolated & (self.A.diagonal() == value))
        first = copies[ranks[copies].argmin()]
        before, vector = np.flatnonzero(ranks < ranks[first]), np.zeros((self.n, 1), complex)
        vector[first] = 1
        if before.size and (lu := ShiftedLU(A[before][:, before])).work[0] <= _AFFORDABLE_FLOPS:
            solve = lu.factor(value * self.verifier.unit)
            vector[before] = -solve((A @ vector)[before], False) if solve else 0
        return unit_columns(vector)

    def _solve_core(self, core: Array) -> Pairs:
        request = self.request
        if not core.size:
            return Pairs(np.empty(0), np.empty((0, 0)), np.empty(0), np.empty(0))
        C = self._blocks[core][:, core]
        if len(core) <= max(_TINY_ORDER, request.k + 1):
            return _solve_densely(C)
        start = (
            None if request.start is None or not request.start[core].any() else request.start[core]
        )
        part = replace(request, start=start, inverse=None, wants_vectors=False)
        return SparseProblem(C, part).solve()

    def _densely(self) -> Pairs:
        found = self._all_pairs
        wanted = self._wanted(found.values)
        values, vectors = found.values[wanted], found.vectors[:, wanted]
        return Pairs(
            values, vectors, found.errors[wanted], self.verifier.residuals(values, vectors)
        )

    def _unless_proved_wrong(self, found: Pairs, dense: Pairs) -> Pairs:
        """Where QR is inexact too, ARPACK's values are often the better ones."""
        if self._is_sound(dense) or self._fails(found):
            return dense
        values, others = found.values, dense.values
        if self.A.dtype.kind == "f":  # either of a conjugate pair may take the last place
            values, others = (z.real + 1j * np.abs(z.imag) for z in (values, others))
        match = partners(values, others)
        errors = dense.errors[match]
        is_kept = (np.abs(values - others[match]) <= errors).all()
        return replace(found, errors=errors) if is_kept else dense

    def _better(self, found: Pairs, rival: Pairs) -> Pairs:
        """A good eigenvalue is never given up for a good vector."""
        if rival.failure:
            return found
        if not self._within(found.errors, _SOUND, found.values) and (
            rival.errors.max() < found.errors.max() / _CLEAR_GAIN
        ):
            return rival
        gaps = distances(found.values, rival.values)
        values, vectors, residuals = (
            found.values.copy(),
            found.vectors.copy(),
            found.residuals.copy(),
        )
        for k in np.flatnonzero(residuals > self.verifier.allowed):
            other = gaps[k].argmin()
            agrees = self._within(gaps[k, [other]] - found.errors[k], _SOUND, values)
            if agrees and rival.residuals[other] < residuals[k]:
                values[k], residuals[k] = rival.values[other], rival.residuals[other]
                vectors[:, k], gaps[:, other] = rival.vectors[:, other], np.inf
        return Pairs(values, vectors, found.errors, residuals)


def _solve_densely(A: Any) -> Pairs:
    found = search.solve(A.toarray() if sparse.issparse(A) else A, False, True, sharp=True)
    vectors = found.vectors[0].astype(complex, copy=False)
    return Pairs(found.values, vectors, found.errors, np.zeros(len(found.values)))
