"""A pencil with an operator in it, as the one operator M⁻¹ A or (A − σM)⁻¹ M."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from osbx._frontend.types import Array, Floats
from osbx.linalg._eigen.arpack.gmres import SHIFTED, iterative_inverse
from osbx.linalg._eigen.arpack.operator import OperatorPairs
from osbx.linalg._eigen.arpack.request import Request
from osbx.linalg._eigen.arpack.runs import Arpack
from osbx.linalg._eigen.arpack.search import Pairs
from osbx.linalg._eigen.doubts import Doubts
from osbx.linalg._eigen.residuals import PencilVerifier
from osbx.linalg._shared.accuracy import CHANCE, SOUND_ERROR, UNIT_ROUNDOFF
from osbx.linalg._shared.arrays import largest_finite, real_if_possible, unit_columns
from osbx.linalg._shared.estimates import estimate_scaling
from osbx.linalg._shared.factor import ShiftedLU
from osbx.linalg._shared.operators import Products, random_signs, root_mean_squares
from osbx.linalg._shared.search import Attempt

_HARMLESS_GROWTH = 30  # of a relative error, on the way from 1 / (λ − σ) to λ


class OperatorPencilPairs(OperatorPairs):
    """A and M are matrices or `Products`. The operator's pairs are judged on the pencil."""

    def __init__(
        self, attempts: Sequence[Attempt[Pairs]], A: Any, M: Any, request: Request
    ) -> None:
        self._sigma = sigma = request.sigma
        if request.part is not None:
            raise ValueError("OPpart cannot be used with M and a LinearOperator")
        is_single = any(getattr(own, "is_single", False) for own in (A, M))
        if is_single or request.inverse_is_single:
            request = request.in_single_precision()
        if request.inverse is not None:
            inverse = Products(request.inverse, "Minv" if sigma is None else "OPinv").as_operator()
        elif sigma is not None:
            shift = real_if_possible(sigma)
            words = "A - sigma M", SHIFTED[1]
            inverse = _by_gmres(_operator(A) - shift * _operator(M), request, words, is_single)
        elif isinstance(M, Products):
            words = "M", "Pass Minv, or sigma and OPinv"
            inverse = _by_gmres(M.as_operator(), request, words, M.is_single)
        else:
            inverse = _by_factors(M)
        product = inverse @ _operator(A if sigma is None else M)
        plain = replace(request, sigma=None, inverse=None, inverse_is_single=False)
        super().__init__(attempts, Products(product), plain)
        self._pencil = PencilVerifier(A, M, self.verifier.allowed)
        self._is_singular = False
        if request.inverse is not None:  # it magnifies a null vector that A and M share
            vector = random_signs(np.random.default_rng(0), self.n, 1)
            for _ in range(2):
                vector = unit_columns(inverse @ vector)
            self._is_singular = max(_uncancelled(own, vector)[0] for own in (A, M)) < SOUND_ERROR

    def checked(self) -> tuple[Pairs, Doubts]:
        found = self.run()
        if not found.values.size:
            return found, Doubts()
        if self._sigma is None:
            values, errors, size = found.values, found.errors, self.size(found.values)
        else:
            values, moduli = self._unshifted(found.values), np.abs(found.values)
            with np.errstate(all="ignore"):
                errors = found.errors / moduli / (moduli - found.errors)
            errors, size = np.where(found.errors < moduli, errors, np.inf), self._reach(values)
        # The operator says nothing of an inverse that does not belong to the pencil.
        residuals = self._pencil.residuals(values, found.vectors)
        with np.errstate(all="ignore"):  # where M v cancels, rounding M moves the value
            floors = (
                np.abs(values) * UNIT_ROUNDOFF / _uncancelled(self._pencil.second, found.vectors)
            )
        errors = np.fmax.reduce([errors, floors, residuals * size])
        found = replace(found, values=values, errors=errors, residuals=residuals)
        return found, replace(self._doubts_beside(size, found), is_singular=self._is_singular)

    def errors(self, arpack: Arpack, values: Array, V: Array, sharp: bool) -> Floats:
        """The usual checks go by the operator's largest value, which a shift can make huge."""
        errors = super().errors(arpack, values, V, sharp)
        if self._sigma is None or not np.isfinite(errors).all():
            return errors
        least, size = float(np.abs(values).min()), self._reach(self._unshifted(values))
        if self.size(values) <= _HARMLESS_GROWTH * least * (least * size):
            return errors
        moves = [arpack.moves(values, V, is_quick=False) for _ in range(2)]
        return np.asarray(CHANCE * np.maximum(*moves))

    def size_seen(self, request: Request, seen: Array) -> float:
        return super().size_seen(replace(request, sigma=self._sigma), seen)

    def _unshifted(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            values = (self._sigma or 0) + 1 / values
        return np.where(np.isfinite(values), values, np.inf)

    def _reach(self, values: Array) -> float:
        """The size that errors are judged beside, which is not zero for a zero eigenvalue."""
        distance = largest_finite(values - self._sigma)
        return max(largest_finite(values), min(distance, self._pencil.ratio))


def _uncancelled(A: Any, V: Array) -> Floats:
    """For each column, the largest element of A v relative to the size of its terms."""
    signs, shares = random_signs(np.random.default_rng(0), len(V)), []
    for vector in V.T:
        terms = root_mean_squares(A @ (signs * vector[:, None]))
        sums = np.abs(A @ vector)[terms > 0]
        shares.append((sums / terms[terms > 0]).max() if sums.size else 0.0)
    return np.array(shares)


def _operator(A: Any) -> Any:
    return A.as_operator() if isinstance(A, Products) else aslinearoperator(A)


def _by_gmres(operator: Any, request: Request, words: tuple[str, str], is_single: bool) -> Any:
    products = Products(operator)
    products.is_single = is_single  # its products are no better than those it is made of
    inverse = iterative_inverse(products, estimate_scaling(products, request.rng), 0, words)
    return Products(inverse).as_operator()


def _by_factors(M: Any) -> Any:
    solve = ShiftedLU(M).factor(0)
    if solve is None:
        raise ValueError("M is singular; pass sigma")
    return LinearOperator(
        M.shape, lambda v: solve(v, False), lambda v: solve(v, True), dtype=M.dtype
    )
