"""The search for the eigenvalues of one dense matrix, and its attempts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from osbx._frontend.types import Array
from osbx.linalg._eigen.dense.criteria import SMALL_ORDER, leaves_no_room, settled_errors
from osbx.linalg._eigen.dense.decomposition import (
    Decomposition,
    Layout,
    estimate_values,
    normwise_errors,
)
from osbx.linalg._eigen.dense.layouts import Layouts
from osbx.linalg._eigen.dense.search import PATIENCE, DenseSearch, Solution
from osbx.linalg._eigen.dense.selection import Selection
from osbx.linalg._eigen.dense.shifted import schur_solver
from osbx.linalg._eigen.residuals import Verifier
from osbx.linalg._shared.accuracy import ENOUGH_DIGITS, LARGEST_QUIET_ERROR, REPAIRED_RESIDUAL
from osbx.linalg._shared.arrays import largest_finite
from osbx.linalg._shared.search import Attempt, Trial

_ILL_CONDITIONED = 3e4  # worth a look at the vectors, even with no other layout at hand
_GUIDED_ROUNDS = 6

Found = Selection[Decomposition]


class MatrixSearch(DenseSearch[Decomposition]):
    """For a finite float64 or complex128 array. `sharp` measures errors that a bound would pass."""

    def __init__(
        self, attempts: Sequence[Attempt[Found]], A: Array, left: bool, right: bool, sharp: bool
    ) -> None:
        super().__init__(attempts, PATIENCE if len(A) > SMALL_ORDER else math.inf, left, right)
        self.A, self.layouts, self._sharp = A, Layouts(A), sharp

    def decompose(self, layout: Layout) -> Decomposition:
        return Decomposition(self.A, layout)

    def unscaled(self) -> Layout:
        return self.layouts.unscaled()

    def is_settled(self, found: Found) -> bool:
        """Measuring takes several products, so at first the bounds from the norm must do."""
        if found.floors is not None:
            return not unsettled(found).any()
        first = found.first
        return all(
            leaves_no_room(first.matrix[block, block], first.values[block], first.conditions[block])
            for block in first.layout.blocks
        )

    def conclude(self, found: Found) -> Solution:
        limit = LARGEST_QUIET_ERROR * largest_finite(found.values)
        if self._sharp or found.errors.max() > limit:
            found.measure()
            found.confirm(limit)
        vectors, residual = [found.vectors(is_left) for is_left in self.sides], 0.0
        is_unscaled = len(found.sources) == 1 and not found.sources[0].layout.x.any()
        # With no scaling QR is backward stable as it is, unless it has underflowed.
        if not (is_unscaled and all(np.isfinite(V).all() for V in vectors)):
            residual = self.repair(found.values, vectors, self._verifier, schur_solver)
        return Solution(found.values, found.errors, vectors, residual)

    def _verifier(self, is_left: bool) -> Verifier:
        allowed = math.sqrt(len(self.A)) * REPAIRED_RESIDUAL
        return Verifier(self.A.conj().T if is_left else self.A, allowed)


def unsettled(found: Found) -> Array:
    """The eigenvalues that another layout might improve enough to matter."""
    floors = found.measure()
    return np.asarray(found.errors > settled_errors(found.values, floors))


def values_alone(layouts: Layouts) -> Solution | None:
    """A shortcut past the search, where the bounds from the norm are likely to be enough."""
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


def usual_layout(search: MatrixSearch) -> Iterator[Trial[Found]]:
    """LAPACK's, so that each eigenvalue is SciPy's unless it is proved wrong."""
    yield search.trial(search.layouts.usual)


def rival_layouts(search: MatrixSearch) -> Iterator[Trial[Found]]:
    """The full balance, block triangular order, graded orders, and no scaling."""
    for layout in search.layouts.rivals():
        if search.found and not unsettled(search.found).any():
            return
        yield search.trial(layout, cost=1)


def guided_layouts(search: MatrixSearch) -> Iterator[Trial[Found]]:
    """Balancing minimises the norm, which need not suit the eigenvalues that are still poor."""
    for _ in range(_GUIDED_ROUNDS if search.found else 0):
        best, values = search.best, search.best.values
        least = ENOUGH_DIGITS * largest_finite(values) if len(values) > SMALL_ORDER else 0
        if not (
            (best.errors > least).any() and (poor := unsettled(best) & (best.errors > least)).any()
        ):
            return
        worst = np.where(poor, best.claims, -1).argmax()
        source = best.sources[best.origins[worst]]
        which = best.places[poor & (best.origins == best.origins[worst])]
        # Eigenvalues that want opposite scalings cancel in the first try.
        for chosen in (which, best.places[[worst]])[: len(which)]:
            if best.values is values and (layout := search.layouts.guided(source, chosen)):
                yield search.trial(layout)
        if best.values is values:
            return
