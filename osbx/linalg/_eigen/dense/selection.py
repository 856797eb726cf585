"""The best value of each eigenvalue among several decompositions of one matrix or pencil."""

from typing import Generic, TypeVar

import numpy as np
from scipy.linalg import LinAlgError

from osbx._frontend.types import Array, Floats
from osbx.linalg._eigen.dense.decomposition import Decomposition
from osbx.linalg._eigen.dense.pencil_decomposition import PencilDecomposition, pairing_penalties
from osbx.linalg._eigen.matching import (
    conjugates,
    linked_groups,
    partners,
    spread_to_neighbours,
    widen_in_clusters,
)
from osbx.linalg._shared.accuracy import ACCEPTED_RESIDUAL, NEARLY_DEFECTIVE, SAFETY

_HARMLESS_LOSS = 4  # a factor on an error
_PROOF = 3  # a value is wrong if it is this many errors away from a better one
_TRIALS = 2
_BEYOND_DOUBT = 10  # times the limit; a move so large needs no further trial

Source = TypeVar("Source", Decomposition, PencilDecomposition)


class Selection(Generic[Source]):
    """`values[k]` is `sources[origins[k]].values[places[k]]`.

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
        n = len(self.values)
        blur = np.minimum(self.errors[:, None], rival.errors)
        penalties: Floats | float = 0
        if isinstance(self.sources[0], PencilDecomposition):
            penalties = pairing_penalties(self.values, self.errors, rival.values, rival.errors)
        match = partners(self.values, rival.values, blur, penalties)
        with np.errstate(over="ignore", invalid="ignore"):
            gaps, theirs = np.abs(self.values - rival.values[match]), rival.errors[match]
            gains = (theirs < self.errors / _HARMLESS_LOSS) & (gaps / _PROOF > theirs)
            losses = theirs / _HARMLESS_LOSS > np.where(gaps > theirs, self.errors, self.claims)
            is_same = gaps <= ACCEPTED_RESIDUAL * np.abs(self.values)
            ours, theirs = np.fmin(self.errors, theirs + gaps), np.fmin(theirs, self.errors + gaps)
        groups = np.arange(n)
        if (gains | is_same).all() and not losses.any():
            groups[:] = 0  # vectors from one decomposition suit each other best
        elif self.sources[0].matrix.dtype.kind == "f":
            # Conjugate pairs of either side stay whole.
            their_conjugates = np.argsort(match)[conjugates(rival.values)[match]]
            ends = np.r_[conjugates(self.values), their_conjugates]
            groups = linked_groups(n, np.tile(groups, 2), ends)
        taken = ((np.bincount(groups, gains) > 0) & (np.bincount(groups, losses) == 0))[groups]
        floors = np.where(rival.errors[match] < self.errors, rival_floors[match], floors)
        kept, new = np.flatnonzero(~taken), np.flatnonzero(taken)
        new = new[np.argsort(match[new])]
        self.errors, self.floors = np.r_[ours[kept], theirs[new]], floors[np.r_[kept, new]]
        self.claims = np.r_[self.claims[kept], rival.claims[match[new]]]
        if new.size:
            self.values = np.r_[self.values[kept], rival.values[match[new]]]
            self.places = np.r_[self.places[kept], rival.places[match[new]]]
            self.origins = np.r_[self.origins[kept], rival.origins[match[new]] + len(self.sources)]
            used, self.origins = np.unique(self.origins, return_inverse=True)
            self.sources = [(self.sources + rival.sources)[k] for k in used]
        return self if new.size else None

    def confirm(self, limit: float) -> None:
        """Test the errors above `limit` by changing the last bits of the input and solving again.

        A first-order estimate is far too large at a defective eigenvalue.
        """
        rng = np.random.default_rng(0)
        self.errors = self.errors.copy()
        for origin in np.unique(self.origins[self.errors > limit]):
            source, moves = self.sources[origin], np.zeros(len(self.values))
            mine = np.flatnonzero((self.origins == origin) & (self.errors > limit))
            for _ in range(_TRIALS):
                try:
                    again = source.disturbed(rng)
                except LinAlgError:
                    return
                with np.errstate(over="ignore", invalid="ignore"):
                    shifts = np.abs(source.values - again[partners(source.values, again)])
                    moves = np.fmax(moves, SAFETY * shifts)
                if moves[self.places[mine]].max() > _BEYOND_DOUBT * limit:
                    break
            moves = widen_in_clusters(source.values, moves)
            moves = moves[self.places[mine]]
            if moves.max() > limit:  # the trouble is real, and a trial can understate it
                moves = np.maximum(moves, np.minimum(self.claims[mine], moves.max()))
            self.errors[mine] = moves

    def vectors(self, is_left: bool) -> Array:
        """Unit eigenvectors of A, unchecked."""
        parts = [
            source.vectors(is_left, self.places[self.origins == origin])
            for origin, source in enumerate(self.sources)
        ]
        if len(parts) == 1:
            return parts[0]
        return np.hstack(parts)[:, np.argsort(np.argsort(self.origins, kind="stable"))]
