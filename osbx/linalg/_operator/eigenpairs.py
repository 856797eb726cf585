"""A few checked eigenpairs of an operator."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError

from osbx._frontend.types import Array, Floats
from osbx.linalg._accuracy import LARGEST_QUIET_ERROR, UNIT_ROUNDOFF
from osbx.linalg._operator.estimates import estimate_scaling, levelling_scaling, log_power_norms
from osbx.linalg._operator.inverse import SHIFTED, iterative_inverse
from osbx.linalg._operator.products import Products
from osbx.linalg._residuals import Verifier, frobenius, unit_columns
from osbx.linalg._sparse.arpack import Arpack, Request
from osbx.linalg._sparse.problem import Pairs, SparseProblem


class _OperatorArpack(Arpack):
    def _scaled(self, A: Any) -> Any:
        return A.scaled(self.x)

    def residuals(self, values: Array, V: Array) -> tuple[Floats, Floats]:
        if self.matrix.has_adjoint:
            return super().residuals(values, V)
        verifier = Verifier(self.matrix, 0)
        right = verifier.residuals(values, V) * (verifier.size / verifier.unit)
        return right, np.full(len(values), np.inf)


class OperatorProblem(SparseProblem):
    """The checks of a matrix, without the remedies that need its entries."""

    def __init__(self, A: Products, request: Request) -> None:
        if A.is_single:
            request = replace(request, tol=max(request.tol, float(np.finfo(np.float32).eps)))
        self.A, self.n, self.x = A, A.shape[0], estimate_scaling(A, request.rng)
        if request.sigma is not None and request.inverse is None:
            request = replace(request, inverse=iterative_inverse(A, self.x, request.sigma, SHIFTED))
        self.request = request
        self.verifier = Verifier(A, self._allowed_residual())

    def solve(self) -> Pairs:
        request = self.request
        scaled, unscaled = (_OperatorArpack(self.A, x, request) for x in (self.x, 0 * self.x))
        if not self.x.any():
            return self._by_arpack(unscaled, request.maxiter)
        try:
            found = self._by_arpack(scaled, request.maxiter)
        except ArpackError:
            return self._by_arpack(unscaled, request.maxiter, sharp=True)
        if not found.failure and self._is_sound(found):
            return found
        with contextlib.suppress(ArpackError):
            maxiter = request.maxiter if found.failure else request.maxiter or scaled.patience()
            rival = self._by_arpack(unscaled, maxiter, sharp=True)
            if not found.failure:
                return self._better(found, rival)
            if not (rival.failure or self.doubts(rival)):
                return rival
        return found

    def _errors(self, arpack: Arpack, values: Array, V: Array, sharp: bool) -> Floats:
        """Where a few rows dwarf the eigenvalues, two runs on one scaling can share an error."""
        errors = super()._errors(arpack, values, V, sharp)
        if self._resolves(arpack, values):
            return errors
        x = levelling_scaling(self.A, self._growth or float(np.abs(values).max()) or 1.0)
        other = _OperatorArpack(self.A, x, self.request)
        if not self._resolves(other, values):
            return np.full(len(values), np.inf)
        other.products = arpack.products  # for its patience
        return np.maximum(errors, other.moves(values, unit_columns(V, x - arpack.x), False))

    def _resolves(self, arpack: Arpack, values: Array) -> bool:
        rounding = np.array([UNIT_ROUNDOFF * frobenius(arpack.matrix)])
        return self._within(rounding, LARGEST_QUIET_ERROR, np.r_[values, self._growth])

    @cached_property
    def _growth(self) -> float:
        """Of the later powers, which is roughly the largest |λ| under any scaling."""
        logs = log_power_norms(self.A)
        half = len(logs) // 2
        if not math.isfinite(logs[-1]):
            return 0.0
        return math.exp((logs[-1] - logs[half]) / (len(logs) - 1 - half))

    @cached_property
    def _typical_size(self) -> float:
        """The rows may still be far from balanced, so the growth caps it."""
        sizes = self.A.scaled(self.x).row_norms
        return min(self._growth, float(np.median(sizes[sizes > 0]))) if sizes.any() else 0.0

    def _shifted_solver(self, value: complex) -> None:
        """There are no factors to repair a vector with."""
