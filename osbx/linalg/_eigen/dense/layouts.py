"""The scalings and orderings of a dense matrix that are worth giving to the QR algorithm."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from osbx._frontend.apply import LN2, similarity
from osbx._frontend.types import Array, Floats
from osbx._matrix_balance import lapack_rule
from osbx._result import Balancing
from osbx.linalg._eigen.dense.decomposition import Decomposition, Layout, evening_step
from osbx.linalg._shared.arrays import unit_columns
from osbx.linalg._shared.graph import (
    balance_every_scale,
    balance_for_eigenvalues,
    block_ranks,
    in_powers_of_two,
)

_SAME_SCALING = 3.5 * LN2  # scalings this close, at every index, give much the same accuracy
_GRADED = 30  # the ratio of the largest row to the smallest, beyond which their order matters


class Layouts:
    """`usual` is LAPACK's own, so its eigenvalues are SciPy's."""

    def __init__(self, A: Array) -> None:
        self.A = A
        factors, order, low, high = lapack_rule(A, permute=True, scale=True)
        x = np.empty(len(A))
        x[order] = -np.log(factors)
        self.usual = Layout(x, order, (slice(low, high),) if high - low > 1 else ())
        self._low, self._active = low, order[low:high]

    @cached_property
    def _balancing(self) -> Balancing:
        return balance_for_eigenvalues(self.A)

    @cached_property
    def _ranks(self) -> Array:
        return block_ranks(self.A) if self._is_reducible() else np.zeros(len(self.A), int)

    def _is_reducible(self) -> bool:
        return bool(np.ptp(self._balancing.components[self._active]))

    def _is_close(self, x: Floats, y: Floats) -> bool:
        return bool(np.ptp((x - y)[self._active]) <= _SAME_SCALING)

    @cached_property
    def _full(self) -> Floats:
        return in_powers_of_two(balance_every_scale(self.A, self._balancing))

    def has_plain_rival(self) -> bool:
        """One that shows without balancing at every scale, which takes a quarter as long as QR."""
        is_balanced = self._is_close(self._balancing.x, self.usual.x)
        return not is_balanced or self._is_reducible() or any(self._regraded(self.usual.x))

    def has_rival(self) -> bool:
        """Leaving out the scaling does not count: it can help the vectors, but seldom a value."""
        return any(self._rearranged())

    def unscaled(self) -> Layout:
        return replace(self.usual, x=np.zeros(len(self.A)))

    def rivals(self) -> Iterator[Layout]:
        """The likeliest first. Each is made only when it is asked for."""
        yield from self._rearranged()
        if not self._is_close(self.usual.x, np.zeros(len(self.A))):
            yield self.unscaled()

    def _rearranged(self) -> Iterator[Layout]:
        full = self._full
        scalings = [full, self.usual.x]
        if self._is_close(full, self.usual.x):
            scalings = [full]
        if len(scalings) > 1 or self._is_reducible():
            yield self._ordered(full, self._active)
        if len(scalings) > 1 and self._is_reducible():
            yield self._ordered(self.usual.x, self._active)
        for x in scalings:
            yield from self._regraded(x)

    def _regraded(self, x: Floats) -> Iterator[Layout]:
        """QR keeps small eigenvalues if the entries fall from the top left, and if the reduction
        to Hessenberg form has little to do."""
        active = np.sort(self._active)
        B = np.abs(similarity(self.A[np.ix_(active, active)], x[active], 1, True))
        rows, columns = B.max(axis=1), B.max(axis=0)
        if min(rows.min(), columns.min()) >= rows.max() / _GRADED:
            return
        sizes = np.sqrt(rows) * np.sqrt(columns)
        half = len(active) // 2
        falling = slice(None, None, 1 if sizes[:half].max() >= sizes[-half:].max() else -1)
        orders = [np.arange(len(active))[falling], np.argsort(-sizes, kind="stable")]
        for order in orders[: 1 if np.array_equal(orders[0], orders[1]) else 2]:
            C = B[np.ix_(order, order)]
            is_lower = np.count_nonzero(np.tril(C, -2)) > np.count_nonzero(np.triu(C, 2))
            for transposed in (bool(is_lower), not is_lower):
                is_tried = not transposed and np.array_equal(active[order], self._active)
                if not (is_tried and (x is self.usual.x or not self._is_close(x, self.usual.x))):
                    yield self._ordered(x, active[order], transposed)

    def guided(self, found: Decomposition, which: Array) -> Layout | None:
        """The scaling that gives these eigenvalues' left and right vectors the same profile."""
        layout, x = found.layout, found.layout.x.copy()
        for block in layout.blocks:
            chosen = which[(block.start <= which) & (which < block.stop)]
            if chosen.size:
                left, right = (
                    np.nan_to_num(np.abs(unit_columns(V[block, chosen]))).max(axis=1)
                    for V in (found.left, found.right)
                )
                step = evening_step(left, right)
                x[layout.order[block]] += -step if layout.transposed else step
        return None if self._is_close(x, layout.x) else replace(layout, x=in_powers_of_two(x))

    def _ordered(self, x: Floats, active: Array, transposed: bool = False) -> Layout:
        """Block triangular, with the indices of each block in the order given."""
        order, low, step = self.usual.order.copy(), self._low, -1 if transposed else 1
        if transposed:  # in any other order LAPACK would permute again, and move the blocks
            rule = lapack_rule(self.A.T, permute=True, scale=False)
            order, low = rule.order, rule.low
        active = active[np.argsort(step * self._ranks[active], kind="stable")]
        order[low : low + len(active)] = active
        ends = low + np.flatnonzero(np.diff(self._ranks[active], prepend=-1, append=-1))
        blocks = tuple(slice(a, b) for a, b in itertools.pairwise(ends) if b - a > 1)
        return Layout(x, order, blocks, transposed)
