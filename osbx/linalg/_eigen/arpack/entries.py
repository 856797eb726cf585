"""What the entries add to a search: factors, the dense solver, and the attempts that use them."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from osbx._frontend.types import Array
from osbx.linalg._eigen.arpack.request import Order
from osbx.linalg._eigen.arpack.search import Pairs, PairSearch, scaled_run
from osbx.linalg._eigen.matching import distances, partners
from osbx.linalg._shared.accuracy import CLEAR_GAIN, SMALL_ERROR, SOUND_ERROR, TINY_ORDER
from osbx.linalg._shared.arrays import real_if_possible
from osbx.linalg._shared.factor import ShiftedLU, Solve
from osbx.linalg._shared.search import Trial

AFFORDABLE_FLOPS = 2e11  # for one factorisation, which can take far longer than the solve did
DENSE_ORDER = 1000  # up to here, a doubt is settled by the dense solver
_NEIGHBOURS = 16  # values beyond those wanted, in a look from beside them
_SHIFT_MOVES = 3
_SHIFT_STEP = 1e-3  # of the distance to the farthest value wanted


class EntrySearch(PairSearch):
    """For finite dense or CSR arrays in double precision."""

    @cached_property
    @abstractmethod
    def all_pairs(self) -> Pairs: ...

    @cached_property
    @abstractmethod
    def _lu(self) -> ShiftedLU:
        """Of a matrix that has the pattern to be factored, and entries near one."""

    @abstractmethod
    def _factor_near(self, value: complex) -> Solve | None: ...

    def is_whole(self, found: Pairs) -> bool:
        """Whether no wanted value is known to be missing."""
        return not found.failure

    def passes(self, found: Pairs) -> bool:
        if found.is_final or (found.failure and self.request.maxiter is not None):
            return True
        return super().passes(found) and self.is_whole(found) and not self._is_refuted(found)

    def _is_refuted(self, found: Pairs) -> bool:
        """Far from a shift ARPACK blurs small values. A tiny matrix is cheap to check in full."""
        if self.n > min(TINY_ORDER, DENSE_ORDER) or self.request.precision:
            return False
        dense = self.all_pairs
        is_far = distances(found.values, dense.values) / CLEAR_GAIN > dense.errors
        return bool(is_far.all(axis=1).any())

    @property
    def can_factor(self) -> bool:
        has_factored = self.request.sigma is not None and self.request.inverse is None
        return has_factored or self._lu.work[0] <= AFFORDABLE_FLOPS

    def shifted_solver(self, value: complex) -> Solve | None:
        return self._factor_near(value) if self.can_factor else None

    def wanted(self, values: Array) -> Array:
        return np.argsort(self.ranks(values), kind="stable")[: self.request.k]

    def densely(self) -> Pairs:
        found = self.all_pairs.chosen(self.wanted(self.all_pairs.values))
        residuals = self.verifier.residuals(found.values, found.vectors)
        return replace(found, residuals=residuals, is_final=True)

    def unless_proved_wrong(self, found: Pairs, dense: Pairs) -> Pairs:
        """Where QR is inexact too, ARPACK's values are often the better ones."""
        if self.is_sound(dense) or self._fails(found) or not self.is_whole(found):
            return dense
        values, others = found.values, dense.values
        if self.A.dtype.kind == "f":  # either of a conjugate pair may take the last place
            values, others = (z.real + 1j * np.abs(z.imag) for z in (values, others))
        match = partners(values, others)
        errors = dense.errors[match]
        is_kept = (np.abs(values - others[match]) <= errors).all()
        return replace(found, errors=errors, is_final=True, may_miss=False) if is_kept else dense


def dense_if_tiny(search: EntrySearch) -> Iterator[Trial[Pairs]]:
    """With a shift, though, ARPACK resolves the values near it better than QR does."""
    is_plain = search.request.sigma is None and search.request.maxiter is None
    if is_plain and search.n <= min(TINY_ORDER, DENSE_ORDER):
        yield Trial(search.densely)


def shift_for_smallest(search: EntrySearch) -> Iterator[Trial[Pairs]]:
    """The same values are the nearest to zero, where ARPACK finds them at once."""
    asked = search.request
    is_plain = asked.sigma is None and asked.maxiter is None and asked.inverse is None
    if is_plain and asked.which == "SM" and search.found is None and search.can_factor:
        search.request = replace(asked, sigma=0, which="LM")
        for attempt in scaled_run, moved_shifts, dense_if_small:
            yield from attempt(search)
        search.request = asked  # a shift fails where the matrix is very far from normal
        yield Trial(lambda: search.by_arpack(search.arpack(asked), None), search.better)


def dense_if_small(search: EntrySearch) -> Iterator[Trial[Pairs]]:
    if search.n <= DENSE_ORDER:
        yield Trial(search.densely, search.unless_proved_wrong)


def look_from_beside(search: EntrySearch) -> Iterator[Trial[Pairs]]:
    """A shift just beyond the middle of the wanted side finds every value within some distance.

    That vouches for the result if it reaches both ends of that side.
    """
    request, outline, is_real = search.request, search.outline, search.A.dtype.kind == "f"
    if outline is None or request.sigma is not None or request.which[1] == "M":
        return
    if not (search.best.may_miss and search.can_factor):
        return
    direction = Order(request.which, False).directions(outline[:1])[0]
    heights = (np.r_[outline, search.best.values] / direction).imag
    middle = 0 if is_real else (heights.max() + heights.min()) / 2
    reach = np.abs(heights - middle).max()
    beside = (search.best.values / direction).real.max() + _SHIFT_STEP * reach + 1j * middle
    sigma = real_if_possible(beside * direction)
    if is_real and sigma.imag:  # ARPACK would see only a part of the inverse
        return
    k = min(request.k + _NEIGHBOURS, search.n - 2)
    near = replace(request, k=k, sigma=sigma, which="LM", ncv=None, start=None, inverse=None)

    def weigh(found: Pairs, rival: Pairs) -> Pairs | None:
        if rival.failure:
            return None
        radius = np.abs(rival.values - sigma).max()
        is_far = np.abs(found.values - sigma) > (1 + SMALL_ERROR) * radius
        both = found.chosen(is_far).joined(rival)
        best = both.chosen(search.wanted(both.values))
        depth = beside.real - (best.values / direction).real.min()
        return replace(best, may_miss=rival.may_miss or bool(radius < np.hypot(reach, depth)))

    yield Trial(lambda: search.by_arpack(search.arpack(near), search.patience), weigh)


def moved_shifts(search: EntrySearch) -> Iterator[Trial[Pairs]]:
    """A shift on an eigenvalue makes the inverse so large that it drowns all the others."""
    request, latest = search.request, search.found
    if request.sigma is None or request.inverse is not None or request.which != "LM":
        return
    if latest is None or not (search.patience and search.is_whole(latest)):
        return

    def run() -> Pairs:
        nonlocal latest
        latest = None
        moved = search.arpack(replace(request, sigma=shift))
        latest = search.by_arpack(moved, request.maxiter, sharp=True)
        return latest

    for _ in range(_SHIFT_MOVES):  # drowned values do not show how far to move
        if latest is None or latest.failure:
            return
        gaps = np.abs(latest.values - request.sigma)
        step = max(_SHIFT_STEP * gaps.max(), SOUND_ERROR * search.size(latest.values))
        if gaps.min() >= step:
            return
        shift = request.sigma + step
        yield Trial(run, search.better)
