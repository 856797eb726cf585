"""LU factors of a shifted matrix, and what they would cost."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from osbx._frontend.matching import match_rows
from osbx._frontend.types import Array, Sparse
from osbx.linalg._shared.accuracy import TINY_ORDER, UNIT_ROUNDOFF
from osbx.linalg._shared.arrays import real_if_possible
from osbx.linalg._shared.graph import block_ranks, entries_of, pattern_of

Solve = Callable[[Array, bool], Array]  # given b, and whether the system is the adjoint one

_PROBES = 0.8319, -1.3747, -1.193e-2, 87.31  # any that are no eigenvalues will do
_CANCELLED = 30 * UNIT_ROUNDOFF  # a sum, relative to the moduli of its terms


def minus_identity(A: Any, multiple: complex) -> Any:
    n = A.shape[0]
    return A - multiple * (sparse.eye_array(n, format="csr") if sparse.issparse(A) else np.eye(n))


class ShiftedLU:
    """For a dense or CSR array. A second of the same kind takes the place of the identity."""

    def __init__(self, A: Any, B: Any = None) -> None:
        self._matrix, self._second = A, B

    @cached_property
    def _triangular_order(self) -> Array | None:
        """An order in which A is nearly triangular, and so has next to no fill."""
        A, B = self._matrix, self._second
        ranks = block_ranks(A if B is None else abs(A) + abs(B))
        is_fine = np.bincount(ranks).max() <= TINY_ORDER < len(ranks)
        return np.argsort(ranks, kind="stable") if is_fine else None

    @cached_property
    def work(self) -> tuple[float, float]:
        """The flops of factoring and of a solve, by an envelope, which an LU seldom exceeds."""
        A, n = self._matrix, self._matrix.shape[0]
        if not sparse.issparse(A):
            return 2 / 3 * n**3, 2.0 * n**2
        if self._triangular_order is not None:
            return float(TINY_ORDER * A.nnz), 2.0 * (A.nnz + n)
        position = np.argsort(reverse_cuthill_mckee(pattern_of(A)))
        rows, columns = (position[indices] for indices in entries_of(A)[:2])
        starts = np.arange(n)
        np.minimum.at(starts, np.maximum(rows, columns), np.minimum(rows, columns))
        # A step of elimination touches the rows whose envelope has begun and not yet ended.
        fronts = np.cumsum(np.bincount(starts, minlength=n) - 1.0) + 1
        return float(2 * fronts @ fronts), float(4 * fronts.sum())

    def factor(self, shift: complex) -> Solve | None:
        """What solves with A − shift I or its adjoint. None if that is exactly singular."""
        A, B = self._matrix, self._second
        M = minus_identity(A, shift) if B is None else A - shift * B
        solve = self._factor_sparse(M) if sparse.issparse(M) else _factor_dense(M)
        if solve is None or M.dtype.kind == "c":
            return solve
        return lambda b, adjoint: (
            solve(b.real, adjoint) + 1j * solve(b.imag, adjoint)
            if b.dtype.kind == "c"
            else solve(b, adjoint)
        )

    def _factor_sparse(self, M: Sparse) -> Solve | None:
        # SuperLU can crash on a matrix that is singular by its pattern alone.
        if not M.diagonal().all() and (match_rows(M.shape[0], *M.nonzero()) < 0).any():
            return None
        order = self._triangular_order
        M = sparse.csc_array(M if order is None else M[order][:, order])
        if M.nnz <= np.iinfo(np.intc).max:  # older versions of SuperLU's wrapper do not narrow them
            M.indices, M.indptr = M.indices.astype(np.intc), M.indptr.astype(np.intc)
        try:
            factors = splu(M, permc_spec="COLAMD" if order is None else "NATURAL")
        except RuntimeError:
            return None
        there, back = (slice(None), slice(None)) if order is None else (order, np.argsort(order))
        return lambda b, adjoint: factors.solve(b[there], "H" if adjoint else "N")[back]


def shifted_pencil(A: Any, B: Any, value: complex) -> Any:
    """A multiple of A − value B that stays in range, even for an infinite value."""
    value = real_if_possible(value)
    return A - value * B if abs(value) <= 1 else A * (1 / value) - B


def solver_for_pencil(A: Any, B: Any, value: complex) -> Solve | None:
    """For inverse iteration, on matrices with entries near one. An exact eigenvalue is nudged."""
    lu = ShiftedLU(shifted_pencil(A, B, value))
    return lu.factor(0) or lu.factor(2 * UNIT_ROUNDOFF)


def is_singular_everywhere(A: Any, B: Any) -> bool:
    """Whether A − zB is singular to within the rounding of its entries, at each of a few z.

    The matrices must be of like size. wᴴ (A − zB) v cancels if w and v are null vectors, but not
    where the inverse is large only because of a scaling.
    """
    lu, sizes = ShiftedLU(A, B), (abs(A), abs(B))
    rng = np.random.default_rng(0)
    for z in _PROBES:
        if (solve := lu.factor(z)) is None:
            continue
        b, c = rng.standard_normal((2, A.shape[0]))
        with np.errstate(all="ignore"):
            v, w = solve(b, False), solve(c, True)
            terms = np.abs(w) @ (sizes[0] @ np.abs(v) + abs(z) * (sizes[1] @ np.abs(v)))
            if not abs(w.conj() @ b) <= _CANCELLED * terms < np.inf:
                return False
    return True


def _factor_dense(M: Array) -> Solve | None:
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (M,))
    factors, pivots, info = getrf(M)
    return None if info else lambda b, adjoint: getrs(factors, pivots, b, trans=2 * adjoint)[0]
