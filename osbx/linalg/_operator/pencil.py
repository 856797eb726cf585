"""A pencil with an operator in it, as the one operator M⁻¹ A or (A − σM)⁻¹ M."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from osbx.linalg._accuracy import Doubts
from osbx.linalg._factor import ShiftedLU
from osbx.linalg._operator.eigenpairs import OperatorProblem
from osbx.linalg._operator.estimates import estimate_scaling
from osbx.linalg._operator.inverse import SHIFTED, iterative_inverse
from osbx.linalg._operator.products import Products
from osbx.linalg._sparse.arpack import Request
from osbx.linalg._sparse.problem import Pairs


class OperatorPencil(OperatorProblem):
    """A and M are matrices or `Products`. The checks are those of the one operator."""

    def __init__(self, A: Any, M: Any, request: Request) -> None:
        self._sigma = sigma = request.sigma
        if request.part is not None:
            raise ValueError("OPpart cannot be used with M and a LinearOperator")
        if request.inverse is not None:
            inverse = Products(request.inverse, "Minv" if sigma is None else "OPinv").as_operator()
        elif sigma is not None:
            shift = sigma if np.imag(sigma) else np.real(sigma)
            words = "A - sigma M", SHIFTED[1]
            inverse = _by_gmres(_operator(A) - shift * _operator(M), request, words)
        elif isinstance(M, Products):
            inverse = _by_gmres(M.as_operator(), request, ("M", "Pass Minv, or sigma and OPinv"))
        else:
            inverse = _by_factors(M)
        is_single = any(getattr(own, "is_single", False) for own in (A, M))
        if is_single or request.inverse_is_single:
            request = replace(request, tol=max(request.tol, float(np.finfo(np.float32).eps)))
        product = inverse @ _operator(A if sigma is None else M)
        plain = replace(request, sigma=None, inverse=None, inverse_is_single=False)
        super().__init__(Products(product), plain)

    def checked(self) -> tuple[Pairs, Doubts]:
        found, doubts = super().checked()
        if self._sigma is None:
            return found, doubts
        with np.errstate(all="ignore"):
            values = self._sigma + 1 / found.values
        return replace(found, values=np.where(np.isfinite(values), values, np.inf)), doubts


def _operator(A: Any) -> Any:
    return A.as_operator() if isinstance(A, Products) else aslinearoperator(A)


def _by_gmres(operator: Any, request: Request, words: tuple[str, str]) -> Any:
    products = Products(operator)
    inverse = iterative_inverse(products, estimate_scaling(products, request.rng), 0, words)
    return Products(inverse).as_operator()


def _by_factors(M: Any) -> Any:
    solve = ShiftedLU(M).factor(0)
    if solve is None:
        raise ValueError("M is singular; pass sigma")
    return LinearOperator(
        M.shape, lambda v: solve(v, False), lambda v: solve(v, True), dtype=M.dtype
    )
