"""Looks for a wanted eigenvalue that ARPACK has passed over, or shows that there is none.

A small residual shows only that a value is an eigenvalue. ARPACK sees one copy of a repeated value,
and it finds first the values that stick out of the spectrum. So the vectors found are deflated, and
Stewart's Krylov-Schur method (SIAM J. Matrix Anal. Appl. 23, 2002) runs from a random vector v.

Its newest vector p(T) v has norm one, for a polynomial p that is known. So v has a share of at most
1 / |p(λ)| in any eigenvalue λ that remains. A random vector has a share of about 1 / √n in each, so
none remains where |p| is far above √n. ARPACK does not tell us p, which is why it cannot do this.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, get_blas_funcs, get_lapack_funcs, orth, pinv

from osbx._frontend.types import Array
from osbx.linalg._eigen.arpack.request import Order
from osbx.linalg._eigen.matching import conjugates, distances
from osbx.linalg._shared.accuracy import REPEATED_VALUE, TINY
from osbx.linalg._shared.arrays import product, unit_of

Apply = Callable[[Array], Array]

_RISK = 1e-5  # about the chance that the start hides a value
_PROBES = 500
_STRIDE = 10  # steps between verdicts, until the basis is full


class Sighting(NamedTuple):
    """Eigenpairs that are ahead. With none, `unseen` has the Ritz values of a look that gave up."""

    values: Array
    vectors: Array
    unseen: Array | None = None


class SecondLook:
    """At the operator `apply`, without the invariant subspace that the columns of V span."""

    def __init__(self, apply: Apply, V: Array, start: Array, size: int) -> None:
        Q = orth(np.hstack([V.real, V.imag]) if start.dtype.kind == "f" else V)
        self._apply, self._locked, self._steps = apply, Q.shape[1], 0
        self._size = min(size, len(V) - self._locked)
        self._basis = np.empty((len(V), self._locked + self._size + 1), start.dtype, "F")
        self._basis[:, : self._locked] = Q
        self._H = np.zeros((self._size + 1, self._size), start.dtype)
        self._gemv, self._gemm, self._norm = get_blas_funcs(("gemv", "gemm", "nrm2"), (start,))
        # The roots of p are the Ritz values, and those that restarts have dropped.
        self._dropped, self._log_factor = np.empty(0, complex), 0.0
        self._weak = self._dropped  # where |p| was last too small
        self._append(start)

    def run(self, order: Order, found: Array, bar: float, tol: float, products: int) -> Sighting:
        """A value is ahead if its rank is below `bar`. Those `found` may have copies."""
        nothing = Sighting(np.empty(0, complex), np.empty((len(self._basis), 0), complex))
        if not self._size or bar <= order.least_rank:
            return nothing
        while True:
            steps = min(self._size - self._steps, _STRIDE if not self._dropped.size else self._size)
            is_open, products = all(self._step() for _ in range(steps)), products - steps
            T, Z, ritz = _schur(self._H[: self._steps, : self._steps])
            ranks = order.ranks(ritz)
            if ranks.min() < bar:
                S, Y = _leading(T, Z, ranks == ranks.min())
                residual = self._norm(self._H[self._steps, : self._steps] @ Y)
                if not is_open or residual <= tol * np.abs(S).max():
                    return self._eigenpairs(S, Y, tol)
            elif not is_open or self._rules_out(ritz, found, partial(order.moved_to, bar)):
                return nothing
            if products <= 0:
                return nothing._replace(unseen=np.r_[ritz, self._dropped])
            if self._steps == self._size:
                self._restart(T, Z, ritz, np.argsort(ranks, kind="stable"))

    def _append(self, vector: Array) -> tuple[Array, float]:
        """Gives the vector's shares in the basis, and the length of the rest, if there is any."""
        end = self._locked + self._steps
        basis, shares = self._basis[:, :end], np.zeros(end, vector.dtype)
        for _ in range(2):  # once leaves too much where the vector was nearly in the span
            more = self._gemv(1, basis, vector, trans=2)
            vector, shares = self._gemv(-1, basis, more, 1, vector), shares + more
        length = self._norm(vector)
        if length <= max(self._norm(more), TINY) or end == len(vector):
            return shares[self._locked :], 0
        np.divide(vector, length, out=self._basis[:, end])
        return shares[self._locked :], length

    def _step(self) -> bool:
        """One of Arnoldi's. It is false once the basis spans an invariant subspace."""
        k, self._steps = self._steps, self._steps + 1
        shares, length = self._append(self._apply(self._basis[:, self._locked + k]))
        self._H[: k + 1, k], self._H[k + 1, k] = shares, length
        self._log_factor -= math.log(length or TINY)
        return length > 0

    def _rules_out(self, ritz: Array, found: Array, to_edge: Apply) -> bool:
        """With no root in the wanted region, |p| is least on its edge, and there beside a root.

        The dropped roots are many, so they are looked at last, and at most `_PROBES` of them.
        """
        roots = np.r_[ritz, self._dropped]
        needed = math.log(math.sqrt(len(self._basis)) / _RISK) - self._log_factor
        for beside, step in (
            (np.r_[ritz, found, self._weak], 1),
            (self._dropped, len(self._dropped) // _PROBES + 1),
        ):
            edge = np.sort(to_edge(beside))[::step]
            logs = np.log(distances(edge, roots) + TINY).sum(axis=1)
            if not logs.min(initial=np.inf) > needed:
                self._weak = edge[[logs.argmin()]]
                return False
        return True

    def _restart(self, T: Array, Z: Array, ritz: Array, by_rank: Array) -> None:
        is_kept = np.isin(np.arange(len(ritz)), by_rank[: len(ritz) // 2])
        if T.dtype.kind == "f":
            is_kept |= is_kept[conjugates(ritz)]
        S, Y = _leading(T, Z, is_kept)
        own, k = self._basis[:, self._locked :], len(S)
        own[:, :k], own[:, k] = self._gemm(1, own[:, :-1], Y), own[:, -1]
        last, self._H = self._H[-1] @ Y, np.zeros_like(self._H)
        self._H[:k, :k], self._H[k, :k], self._steps = S, last, k
        self._dropped = np.r_[self._dropped, ritz[~is_kept]]

    def _eigenpairs(self, S: Array, Y: Array, tol: float) -> Sighting:
        """A vector of the operator itself also has a part in the deflated subspace."""
        Q, own = np.hsplit(self._basis[:, : self._locked + self._steps], [self._locked])
        W = np.hstack([Q, own @ Y])
        images = Q.conj().T @ np.column_stack([self._apply(vector) for vector in W.T])
        inner, coupling = np.hsplit(images, [self._locked])
        unit = unit_of(S)
        values, U = eig(S * unit)
        parts = [
            pinv(value * np.eye(len(inner)) - inner * unit, atol=max(REPEATED_VALUE, tol))
            @ (coupling * unit @ vector)
            for value, vector in zip(values, U.T, strict=True)
        ]
        return Sighting(values / unit, product(W, np.vstack([np.transpose(parts), U])))


def _schur(H: Array) -> tuple[Array, Array, Array]:
    T, _, *values, Z, _, _ = get_lapack_funcs("gees", (H,))(lambda *_: None, H)
    return T, Z, values[0] + 1j * values[1] if H.dtype.kind == "f" else values[0]


def _leading(T: Array, Z: Array, is_chosen: Array) -> tuple[Array, Array]:
    """The part of a Schur form that belongs to some of its values."""
    T, Z, *_, count, _, _, _ = get_lapack_funcs("trsen", (T,))(is_chosen, T, Z, job="N")
    return T[:count, :count], Z[:, :count]
