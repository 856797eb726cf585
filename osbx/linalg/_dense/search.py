"""The checked eigendecomposition of one dense matrix."""

import contextlib
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, rsf2csf, schur

from osbx._frontend.types import Array, Floats
from osbx.linalg._accuracy import (
    ACCEPTED_RESIDUAL,
    LARGEST_QUIET_ERROR,
    REPAIRED_RESIDUAL,
    Doubts,
    largest_finite,
)
from osbx.linalg._dense.criteria import SMALL_ORDER, leaves_no_room, settled_errors
from osbx.linalg._dense.decomposition import Decomposition, Layout, estimate_values, normwise_errors
from osbx.linalg._dense.layouts import Layouts
from osbx.linalg._dense.selection import Selection
from osbx.linalg._lapack import solve_upper
from osbx.linalg._residuals import ShiftedSolver, Solve, Verifier

_ILL_CONDITIONED = 3e4  # worth a look at the vectors, even with no other layout at hand
PATIENCE = 2  # layouts that bring no gain, for larger matrices
_GUIDED_ROUNDS = 6
_POOR = 1e-11  # an error, relative to the largest eigenvalue, that is worth a guided round


@dataclass(frozen=True)
class Solution:
    """`vectors` has one array for each side that was asked for."""

    values: Array
    errors: Floats
    vectors: list[Array]
    residual: float = 0  # the worst, if it is not acceptable
    is_singular: bool = False  # of a pencil

    def doubts(self) -> Doubts:
        largest, error = largest_finite(self.values), float(self.errors.max())
        error = error if error > LARGEST_QUIET_ERROR * largest else 0
        return Doubts(error, largest, self.residual, self.is_singular)


def solve(A: Array, left: bool, right: bool, sharp: bool = False) -> Solution:
    """For a finite float64 or complex128 array. `sharp` measures errors that a bound would pass."""
    layouts = Layouts(A)
    sides = [is_left for is_left, wanted in ((True, left), (False, right)) if wanted]
    if not (sides or sharp):
        with contextlib.suppress(LinAlgError):
            if plain := _values_alone(layouts):
                return plain
    best = _search(layouts)
    if sharp:
        best.measure()
    solution = _conclude(A, best, sides)
    if solution.residual and (unscaled := _attempt(A, layouts.unscaled())):
        # With no scaling QR is backward stable. Its values serve unless ours prove them wrong.
        unscaled.challenge(best)
        return min(solution, _conclude(A, unscaled, sides), key=lambda found: found.residual)
    return solution


def _values_alone(layouts: Layouts) -> Solution | None:
    """The cheap way, where the bounds from the norm are likely to be enough."""
    A, usual = layouts.A, layouts.usual
    values, errors = A.diagonal()[usual.order].astype(complex), np.zeros(len(A))
    for block in usual.blocks:
        if not layouts.usual_is_balanced():
            return None
        B = usual.arrange(A)[block, block]
        values[block], conditions = estimate_values(B)
        errors[block] = normwise_errors(B, conditions)
        if not leaves_no_room(B, values[block], conditions) and (
            conditions.max() > _ILL_CONDITIONED or any(layouts.rivals())
        ):
            return None
    return Solution(values, errors, [])


def _search(layouts: Layouts) -> Selection[Decomposition]:
    """Start as SciPy does, and try other layouts while some eigenvalue could be much better."""
    A, rivals = layouts.A, layouts.rivals()
    best = _attempt(A, layouts.usual)
    if best is None:
        best = next(filter(None, (_attempt(A, layout) for layout in rivals)), None)
    best = best or Selection(Decomposition(A, layouts.unscaled()))
    first = best.sources[0]
    if all(
        leaves_no_room(first.matrix[block, block], first.values[block], first.conditions[block])
        for block in first.layout.blocks
    ):
        return best
    patience = PATIENCE if len(A) > SMALL_ORDER else math.inf
    for layout in rivals:
        if not (patience and _unsettled(best).any()):
            break
        rival = _attempt(A, layout)
        patience -= not (rival and best.challenge(rival))
        if not _unsettled(best).any():
            return best
    for _ in range(_GUIDED_ROUNDS):
        if not _follow_the_vectors(layouts, best):
            break
    return best


def _follow_the_vectors(layouts: Layouts, best: Selection[Decomposition]) -> bool:
    """Balancing minimises the norm, which need not suit the eigenvalues that are still poor."""
    least = _POOR * _largest(best.values) if len(best.values) > SMALL_ORDER else 0
    if not (best.errors > least).any():
        return False
    poor = _unsettled(best) & (best.errors > least)
    if not poor.any():
        return False
    worst = np.where(poor, best.claims, -1).argmax()
    source = best.sources[best.origins[worst]]
    which = best.places[poor & (best.origins == best.origins[worst])]
    # Eigenvalues that want opposite scalings cancel in the first try.
    for chosen in (which, best.places[[worst]])[: len(which)]:
        layout = layouts.guided(source, chosen)
        if layout and (rival := _attempt(layouts.A, layout)) and best.challenge(rival):
            return True
    return False


def _attempt(A: Array, layout: Layout) -> Selection[Decomposition] | None:
    try:
        return Selection(Decomposition(A, layout))
    except LinAlgError:
        return None


def _largest(values: Array) -> float:
    with np.errstate(over="ignore"):
        return float(np.abs(values).max())


def _unsettled(best: Selection[Decomposition]) -> Array:
    """The eigenvalues that another layout might improve enough to matter."""
    floors = best.measure()
    return np.asarray(best.errors > settled_errors(best.values, floors))


def _conclude(A: Array, best: Selection[Decomposition], sides: list[bool]) -> Solution:
    limit = LARGEST_QUIET_ERROR * _largest(best.values)
    if best.errors.max() > limit:
        best.measure()
        best.confirm(limit)
    vectors, worst, root = [best.vectors(is_left) for is_left in sides], 0.0, math.sqrt(len(A))
    is_unscaled = len(best.sources) == 1 and not best.sources[0].layout.x.any()
    # With no scaling QR is backward stable as it is, unless it has underflowed.
    if not (is_unscaled and all(np.isfinite(V).all() for V in vectors)):
        for is_left, V in zip(sides, vectors, strict=True):
            # A left vector of A is a right vector of its adjoint.
            verifier = Verifier(A.conj().T if is_left else A, root * REPAIRED_RESIDUAL)
            values = best.values.conj() if is_left else best.values
            worst = max(worst, verifier.repair(values, V, _schur_solver(verifier.matrix)).max())
    residual = worst if worst > root * ACCEPTED_RESIDUAL else 0
    return Solution(best.values, best.errors, vectors, residual)


def _schur_solver(A: Array) -> ShiftedSolver:
    """One Schur form, made on first use, makes each shifted solve cost n²."""

    @cache
    def factor() -> tuple[Array, Array, Array] | None:
        try:
            with np.errstate(all="ignore"):
                T, Q = schur(A) if A.dtype.kind == "c" else rsf2csf(*schur(A))
            if not np.isfinite(T).all():  # the quicker way by the real form has underflowed
                T, Q = schur(A, output="complex")
        except LinAlgError:
            return None
        return np.asfortranarray(T), Q, T.diagonal().copy()

    def shifted(value: complex) -> Solve | None:
        if (factors := factor()) is None:
            return None
        T, Q, diagonal = factors
        np.fill_diagonal(T, diagonal - value)
        return lambda b, adjoint: Q @ solve_upper(T, (b.conj() @ Q).conj(), adjoint)

    return shifted
