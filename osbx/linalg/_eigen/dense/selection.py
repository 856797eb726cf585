"""The best value of each eigenvalue among several decompositions of one matrix or pencil."""

from typing import Generic, TypeVar

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._eigen.dense.decomposition import Decomposition
from osbx.linalg._eigen.dense.enclosure import affordable_circles, least_radius
from osbx.linalg._eigen.dense.pencil_decomposition import PencilDecomposition
from osbx.linalg._eigen.matching import (
    conjugates,
    counterparts,
    distances,
    is_infinite,
    reached,
    spread_to_neighbours,
    widen_in_clusters,
)
from osbx.linalg._shared.accuracy import ACCEPTED_RESIDUAL, NEARLY_DEFECTIVE

_HARMLESS_LOSS = 4  # a factor on an error
_PROOF = 3  # a value is wrong if it is this many errors away from a better one

Source = TypeVar("Source", Decomposition, PencilDecomposition)


class Selection(Generic[Source]):
    """`values[k]` comes from `sources[origins[k]].values[places[k]]`.

    `claims` are the errors by each value's own evidence, and `errors` allow for its neighbours.
    """

    def __init__(self, found: Source) -> None:
        self.first: Source = found
        self.sources: list[Source] = [found]
        self.values: Array = found.values
        self.errors: Floats = found.bounds
        self.claims: Floats = found.bounds
        self.floors: Floats | None = None
        self.origins, self.places = np.zeros(len(self.values), int), np.arange(len(self.values))

    def measure(self) -> Floats:
        """Sharpen the errors, once. Returns their parts that no scaling can remove."""
        if self.floors is None:
            errors, self.floors = self.sources[0].measure()
            is_sensitive = self.sources[0].conditions > NEARLY_DEFECTIVE
            self.claims = np.where(is_sensitive, widen_in_clusters(self.values, errors), errors)
            spread = spread_to_neighbours(self.values, self.claims)
            self.errors = np.maximum(self.claims, np.minimum(spread, self.errors))
        return self.floors

    def challenge(self, rival: "Selection[Source]") -> "Selection[Source] | None":
        """Take the rival's values where they prove ours wrong. Gives itself if any did."""
        floors, rival_floors = self.measure(), rival.measure()
        match, needs = counterparts(self.values, self.errors, rival.values, rival.errors)
        if is_real := self.first.matrix.dtype.kind == "f":
            # Conjugate pairs stay whole, unless ours is so poor that it may not be a pair at all.
            own, mates = np.arange(len(match)), conjugates(self.values)
            needs[own, mates] |= np.abs(self.values.imag) > self.errors
            needs[own, np.argsort(match)[conjugates(rival.values)[match]]] = True
        with np.errstate(over="ignore", invalid="ignore"):
            gaps, theirs = np.abs(self.values - rival.values[match]), rival.errors[match]
            gains = (theirs < self.errors / _HARMLESS_LOSS) & (gaps / _PROOF > theirs)
            losses = theirs / _HARMLESS_LOSS > np.where(gaps > theirs, self.errors, self.claims)
            is_same = gaps <= ACCEPTED_RESIDUAL * np.abs(self.values)
            ours, theirs = np.fmin(self.errors, theirs + gaps), np.fmin(theirs, self.errors + gaps)
        if (gains | is_same).all() and not losses.any():
            needs[:] = True  # vectors from one decomposition suit each other best
        # Lost digits show in the errors, and a lost value does not. So to regain one is worth any
        # loss but that of another.
        is_missing, drops = is_infinite(self.values), losses & is_infinite(rival.values[match])
        barred = np.where(is_missing, reached(needs.T, drops), reached(needs.T, losses))
        taken = reached(needs, gains & ~barred)
        floors = np.where(rival.errors[match] < self.errors, rival_floors[match], floors)
        kept, new = np.flatnonzero(~taken), np.flatnonzero(taken)
        new = new[np.argsort(match[new])]
        self.errors, self.floors = np.r_[ours[kept], theirs[new]], floors[np.r_[kept, new]]
        self.claims = np.r_[self.claims[kept], rival.claims[match[new]]]
        if new.size:
            if is_real:
                self.values = np.where(taken[mates], self.values.real, self.values)
            self.values = np.r_[self.values[kept], rival.values[match[new]]]
            self.places = np.r_[self.places[kept], rival.places[match[new]]]
            self.origins = np.r_[self.origins[kept], rival.origins[match[new]] + len(self.sources)]
            used, self.origins = np.unique(self.origins, return_inverse=True)
            self.sources = [(self.sources + rival.sources)[k] for k in used]
        return self if new.size else None

    def enclose(self, limits: Floats) -> None:
        """Lower the errors above `limits` as far as circles can, the worst first."""
        self.errors, is_open = self.errors.copy(), self.errors > limits
        for _ in range(affordable_circles(len(self.first.matrix))):
            if not is_open.any():
                return
            k = np.where(is_open, self.errors, -1).argmax()
            shifted, centre = self.sources[self.origins[k]].shifted, self.values[k]
            radius = least_radius(shifted, self.values, centre, limits[k])
            is_inside = distances(self.values[[k]], self.values)[0] <= min(radius, limits[k]) / 2
            self.errors[is_inside] = np.minimum(self.errors[is_inside], radius)
            is_open &= ~is_inside

    def vectors(self, is_left: bool) -> Array:
        """Unit eigenvectors of A, unchecked."""
        parts = [
            source.vectors(is_left, self.places[self.origins == origin])
            for origin, source in enumerate(self.sources)
        ]
        if len(parts) == 1:
            return parts[0]
        return np.hstack(parts)[:, np.argsort(np.argsort(self.origins, kind="stable"))]
