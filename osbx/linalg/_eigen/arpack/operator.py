"""A few checked eigenpairs of an operator."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._eigen.arpack.gmres import SHIFTED, iterative_inverse
from osbx.linalg._eigen.arpack.request import Request
from osbx.linalg._eigen.arpack.runs import Arpack
from osbx.linalg._eigen.arpack.search import Pairs, PairSearch, allowed_residual
from osbx.linalg._eigen.residuals import Verifier
from osbx.linalg._shared.accuracy import LARGEST_QUIET_ERROR, UNIT_ROUNDOFF
from osbx.linalg._shared.arrays import frobenius, unit_columns
from osbx.linalg._shared.estimates import estimate_scaling, levelling_scaling, log_power_norms
from osbx.linalg._shared.operators import Products
from osbx.linalg._shared.search import Attempt


class OperatorPairs(PairSearch):
    """The checks of a matrix, without the remedies that need its entries."""

    def __init__(self, attempts: Sequence[Attempt[Pairs]], A: Products, request: Request) -> None:
        request = request.in_single_precision() if A.is_single else request
        x = estimate_scaling(A, request.rng)
        if request.sigma is not None and request.inverse is None:
            request = replace(request, inverse=iterative_inverse(A, x, request.sigma, SHIFTED))
        super().__init__(attempts, A, x, Verifier(A, allowed_residual(len(x), request)), request)

    def arpack(self, request: Request, is_scaled: bool = True) -> Arpack:
        return Arpack(self.A.scaled(self.x * is_scaled), self.x * is_scaled, request)

    def errors(self, arpack: Arpack, values: Array, V: Array, sharp: bool) -> Floats:
        """Where a few rows dwarf the eigenvalues, two runs on one scaling can share an error."""
        errors = super().errors(arpack, values, V, sharp)
        if self._resolves(arpack, values):
            return errors
        x = levelling_scaling(self.A, self._growth or float(np.abs(values).max()) or 1.0)
        other = Arpack(self.A.scaled(x), x, self.request)
        if not self._resolves(other, values):
            return np.full(len(values), np.inf)
        other.products = arpack.products  # for its patience
        return np.maximum(errors, other.moves(values, unit_columns(V, x - arpack.x), False))

    def _resolves(self, arpack: Arpack, values: Array) -> bool:
        rounding = np.array([UNIT_ROUNDOFF * frobenius(arpack.matrix)])
        return self.within(rounding, LARGEST_QUIET_ERROR, np.r_[values, self._growth])

    @cached_property
    def _growth(self) -> float:
        """Of the later powers, which is roughly the largest |λ| under any scaling."""
        logs = log_power_norms(self.A)
        half = len(logs) // 2
        if not math.isfinite(logs[-1]):
            return 0.0
        return math.exp((logs[-1] - logs[half]) / (len(logs) - 1 - half))

    @cached_property
    def typical_size(self) -> float:
        """The rows may still be far from balanced, so the growth caps it."""
        sizes = self.A.scaled(self.x).row_norms
        return min(self._growth, float(np.median(sizes[sizes > 0]))) if sizes.any() else 0.0
