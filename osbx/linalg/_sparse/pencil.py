"""A few checked eigenpairs of a pencil. ARPACK sees M⁻¹ A or (A − σM)⁻¹ M, so any M will do."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._frontend.scaling import rescaled
from osbx._frontend.types import Array, Floats
from osbx._pencil import PencilScaler
from osbx.linalg._accuracy import UNIT_ROUNDOFF, Doubts, jittered
from osbx.linalg._dense.pencil import solve_pencil
from osbx.linalg._factor import ShiftedLU, solver_for_pencil
from osbx.linalg._graph import in_powers_of_two
from osbx.linalg._residuals import PencilVerifier, Solve, product, unit_of
from osbx.linalg._sparse import arpack
from osbx.linalg._sparse.arpack import Apply, Arpack, Request
from osbx.linalg._sparse.problem import Pairs, SparseProblem

_LARGEST_LOG = 700


class PencilArpack(Arpack):
    """Works on the pencil with rows times exp(`rows`) and columns times exp(−x)."""

    def __init__(self, A: Any, M: Any, rows: Floats, x: Floats, request: Request) -> None:
        self.rows, self.x, self.request, self.products = rows, x, request, 0
        self.matrix, self.second = (rescaled(given, rows, -x, 1, True) for given in (A, M))

    def residuals(self, values: Array, V: Array) -> tuple[Floats, Floats]:
        """As a change of the value. No vector is taken to serve on the left too."""
        with np.errstate(all="ignore"):
            MV, unit = product(self.second, V), unit_of(self.matrix)
            sizes = np.linalg.norm((product(self.matrix, V) - MV * values) * unit, axis=0) / unit
            right = np.nan_to_num(sizes / np.linalg.norm(MV, axis=0), nan=np.inf)
        return right, np.full(len(values), np.inf)

    @cached_property
    def _solve(self) -> Apply:
        if self.request.inverse is None:
            return self._operator(self.matrix, self.second)
        inverse = arpack.balanced_inverse(self.request, self.rows, self.x)
        factor = self.matrix if self.request.sigma is None else self.second
        return lambda vector: inverse(factor @ vector)

    def _operator(self, A: Any, M: Any) -> Apply:
        if self.request.sigma is None:
            solve, factor, trouble = ShiftedLU(M).factor(0), A, "M is singular; pass sigma"
        else:
            sigma, lu = complex(self.request.sigma), ShiftedLU(A, M)
            shift = sigma if sigma.imag else sigma.real
            nudge = 16 * UNIT_ROUNDOFF * max(abs(sigma), unit_of(M) / unit_of(A))
            solve, factor = lu.factor(shift) or lu.factor(shift + nudge), M
            trouble = "A - sigma M is singular; move sigma, unless the pencil is singular"
        if solve is None:
            raise sparse_linalg.ArpackError(arpack.BREAKDOWN, {arpack.BREAKDOWN: trouble})
        return lambda vector: solve(factor @ vector, False)

    def _disturbed_solve(self, is_quick: bool) -> Apply | None:
        if is_quick or self.request.inverse is not None:
            return self._noisy(self._solve, is_quick)
        return self._operator(*(jittered(M, self.request.rng) for M in (self.matrix, self.second)))

    def _run(
        self, start: Array, k: int, tol: float, maxiter: int | None, solve: Apply | None
    ) -> tuple[Array, Array]:
        assert solve is not None
        request, is_real = self.request, self.matrix.dtype.kind == "f"
        start = start.real if is_real else start
        part = np.imag if (request.part or "r").lower() == "i" else np.real
        apply = (lambda vector: part(solve(vector))) if is_real else solve
        # ARPACK's test of convergence is absolute for tiny values.
        unit = 1 / unit_of(arpack.checked(apply, 1, start))
        # ARPACK begins with a product, which would wipe out the vectors of a zero eigenvalue.
        start = start * (2 / np.linalg.norm(start))
        spared = start.copy() if request.sigma is None and request.which != "LM" else None
        operator = arpack.Operator(partial(arpack.checked, apply, unit), self.matrix, spared)
        try:
            values, V = sparse_linalg.eigs(
                operator, k, which=request.which, v0=start, ncv=request.ncv, maxiter=maxiter,
                tol=tol, **({"rng": request.rng} if arpack.TAKES_RNG else {}),
            )  # fmt: skip
        except sparse_linalg.ArpackNoConvergence as failure:
            failure.eigenvalues = self._values(failure.eigenvalues * unit, failure.eigenvectors)
            raise
        finally:
            self.products = max(self.products, operator.count)
        return self._values(values * unit, V), V

    def _values(self, found: Array, V: Array) -> Array:
        """Of the pencil, from those of the operator."""
        sigma = self.request.sigma
        if sigma is None or not found.size:
            return found
        with np.errstate(all="ignore"):
            values = sigma + 1 / found
            if self.matrix.dtype.kind == "f" and np.imag(sigma):  # only a part was inverted
                MV = product(self.second, V)
                values = (MV.conj() * product(self.matrix, V)).sum(0) / (np.abs(MV) ** 2).sum(0)
        return np.where(np.isfinite(values), values, np.inf)


class PencilProblem(SparseProblem):
    """For finite dense or CSR arrays in double precision. `request.inverse` may be M⁻¹."""

    def __init__(self, A: Any, M: Any, request: Request) -> None:
        kind = np.result_type(A.dtype, M.dtype)
        if sparse.issparse(A) != sparse.issparse(M):
            A, M = sparse.csr_array(A), sparse.csr_array(M)
        self.A, self.M = A.astype(kind, copy=False), M.astype(kind, copy=False)
        self.request, self.n = request, A.shape[0]
        scaler = PencilScaler(self.A, self.M)
        scaling, self._weight = scaler.balanced()
        # M gets a size near one, so that A has the size of the eigenvalues.
        self._rows, self.x = in_powers_of_two(scaling.x + self._weight / 2), -scaling.y
        self.is_isolated, self._is_reducible = np.zeros(self.n, bool), False
        self._is_singular = scaler.is_singular
        self.verifier: PencilVerifier = PencilVerifier(self.A, self.M, self._allowed_residual())
        self._lu = ShiftedLU(abs(self.verifier.matrix) + abs(self.verifier.second))

    def solve(self) -> Pairs:
        with np.errstate(invalid="ignore"):  # infinite values are compared
            return self._search()

    def doubts(self, found: Pairs) -> Doubts:
        return replace(super().doubts(found), is_singular=self._is_singular)

    @cached_property
    def _typical_size(self) -> float:
        return math.exp(min(max(self._weight, -_LARGEST_LOG), _LARGEST_LOG))

    def _arpack(self, request: Request, is_scaled: bool = True) -> Arpack:
        return PencilArpack(self.A, self.M, self._rows * is_scaled, self.x * is_scaled, request)

    @cached_property
    def _all_pairs(self) -> Pairs:
        A, M = (given.toarray() if sparse.issparse(given) else given for given in (self.A, self.M))
        found = solve_pencil(A, M, False, True)
        self._is_singular = found.is_singular
        return Pairs(found.values, found.vectors[0], found.errors, np.zeros(self.n))

    def _ranks(self, values: Array) -> Floats:
        """An infinite value has the largest modulus, but no real or imaginary part."""
        is_first = self.request.which == ("LM" if self.request.sigma is None else "SM")
        ranks = super()._ranks(np.where(np.isfinite(values), values, 0))
        return np.where(np.isfinite(values), ranks, -np.inf if is_first else np.inf)

    def _factor_near(self, value: complex) -> Solve | None:
        return solver_for_pencil(self.verifier.matrix, self.verifier.second, value)
