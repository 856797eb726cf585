"""A few checked eigenpairs of a pencil. ARPACK sees M⁻¹ A or (A − σM)⁻¹ M, so any M will do."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from osbx._equilibration import Equilibration
from osbx._frontend.scaling import rescaled
from osbx._frontend.types import Array, Floats
from osbx._pencil import PencilScaler
from osbx.linalg._accuracy import UNIT_ROUNDOFF, Doubts, jittered
from osbx.linalg._dense.pencil import solve_pencil
from osbx.linalg._factor import ShiftedLU, is_singular_everywhere, solver_for_pencil
from osbx.linalg._graph import in_powers_of_two, pencil_at_every_scale, row_sizes
from osbx.linalg._residuals import PencilVerifier, Solve, frobenius, product, unit_of
from osbx.linalg._sparse import arpack
from osbx.linalg._sparse.arpack import Apply, Arpack, Request
from osbx.linalg._sparse.problem import Pairs, SparseProblem

_LARGEST_LOG = 700
_LIKE_SIZE = 1e3  # a ratio
_NEARLY_SINGULAR = 1e11  # a condition number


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

    def is_nearly_singular(self) -> bool:
        """Of the matrix that is inverted, as it must be if the pencil is singular."""
        sigma, size = self.request.sigma, 1 / unit_of(self.second)
        size = size if sigma is None else max(abs(sigma) * size, 1 / unit_of(self.matrix))
        noise = np.random.default_rng(0).uniform(-1, 1, len(self.x)).astype(self.matrix.dtype)
        with np.errstate(all="ignore"):
            return not frobenius(self._inverse(noise)) * size < _NEARLY_SINGULAR

    @cached_property
    def _inverse(self) -> Apply:
        if self.request.inverse is None:
            return self._invert(self.matrix, self.second)
        return arpack.balanced_inverse(self.request, self.rows, self.x)

    @cached_property
    def _solve(self) -> Apply:
        return self._operator(self._inverse, self.matrix, self.second)

    def _operator(self, inverse: Apply, A: Any, M: Any) -> Apply:
        factor = A if self.request.sigma is None else M
        return lambda vector: inverse(factor @ vector)

    def _invert(self, A: Any, M: Any) -> Apply:
        if self.request.sigma is None:
            solve, trouble = ShiftedLU(M).factor(0), "M is singular; pass sigma"
        else:
            sigma, lu = complex(self.request.sigma), ShiftedLU(A, M)
            shift = sigma if sigma.imag else sigma.real
            nudge = 16 * UNIT_ROUNDOFF * max(abs(sigma), unit_of(M) / unit_of(A))
            solve = lu.factor(shift) or lu.factor(shift + nudge)
            trouble = "A - sigma M is singular; move sigma, unless the pencil is singular"
        if solve is None:
            raise sparse_linalg.ArpackError(arpack.BREAKDOWN, {arpack.BREAKDOWN: trouble})
        return lambda vector: solve(vector, False)

    def _disturbed_solve(self, is_quick: bool) -> Apply | None:
        if is_quick or self.request.inverse is not None:
            return self._noisy(self._solve, is_quick)
        A, M = (jittered(given, self.request.rng) for given in (self.matrix, self.second))
        return self._operator(self._invert(A, M), A, M)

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
        finer = pencil_at_every_scale(scaler, scaling, self._weight)
        if finer is not scaling and self._wants_the_weight(scaling):
            scaling = finer
        # M gets a size near one, so that A has the size of the eigenvalues.
        self._rows, self.x = in_powers_of_two(scaling.x + self._weight / 2), -scaling.y
        self.is_isolated, self._is_reducible = np.zeros(self.n, bool), False
        self._is_singular = scaler.is_singular
        self.verifier: PencilVerifier = PencilVerifier(self.A, self.M, self._allowed_residual())
        self._lu = ShiftedLU(abs(self.verifier.matrix) + abs(self.verifier.second))

    def _wants_the_weight(self, scaling: Equilibration) -> bool:
        """Whether the values sought have that size. Which entries are light depends on it."""
        if self.request.sigma is not None:
            size = abs(self.request.sigma)
            if not size or abs(math.log(size) - self._weight) > math.log(_LIKE_SIZE):
                return False
        a, m = (
            row_sizes(rescaled(given, scaling.x + shift, scaling.y, 1, False))
            for given, shift in ((self.A, -self._weight / 2), (self.M, self._weight / 2))
        )
        return bool(np.median(np.minimum(a, m)) > np.median(np.maximum(a, m)) / _LIKE_SIZE)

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

    def _by_arpack(self, arpack: Arpack, maxiter: int | None, sharp: bool = False) -> Pairs:
        found = super()._by_arpack(arpack, maxiter, sharp)
        assert isinstance(arpack, PencilArpack)
        self._is_singular |= arpack.is_nearly_singular() and self._is_singular_everywhere
        return found

    @cached_property
    def _is_singular_everywhere(self) -> bool:
        """ARPACK finds well-behaved values even then, which belong to a part of the pencil."""
        if not self._can_factor:
            return False
        x = in_powers_of_two(self._rows - self._weight), self._rows
        A, M = (
            rescaled(given, rows, -self.x, 1, True)
            for given, rows in zip((self.A, self.M), x, strict=True)
        )
        return is_singular_everywhere(A, M)

    @cached_property
    def _all_pairs(self) -> Pairs:
        A, M = (given.toarray() if sparse.issparse(given) else given for given in (self.A, self.M))
        found = solve_pencil(A, M, False, True)
        self._is_singular |= found.is_singular
        return Pairs(found.values, found.vectors[0], found.errors, np.zeros(self.n))

    def _ranks(self, values: Array) -> Floats:
        """An infinite value has the largest modulus, but no real or imaginary part."""
        is_first = self.request.which == ("LM" if self.request.sigma is None else "SM")
        ranks = super()._ranks(np.where(np.isfinite(values), values, 0))
        return np.where(np.isfinite(values), ranks, -np.inf if is_first else np.inf)

    def _factor_near(self, value: complex) -> Solve | None:
        return solver_for_pencil(self.verifier.matrix, self.verifier.second, value)
