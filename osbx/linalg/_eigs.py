"""`eigs`: ARPACK on the balanced matrix."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from osbx._frontend.input import check_finite, numeric_array
from osbx._frontend.types import Array, Matrix, Seed, Sparse
from osbx._result import Balancing
from osbx.linalg._operand import balance_for_eigenvalues, read_operand
from osbx.linalg._residuals import UNIT_ROUNDOFF, ShiftedSolver, Verifier, unit_columns

_AFFORDABLE_FLOPS = 1e11  # for one factorisation
_WIDEST_OPERATOR_SCALING = 600  # in log; beyond it no vector of doubles can be carried across


def eigs(
    A: Matrix,
    k: int = 6,
    M: None = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: None = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: Seed = None,
) -> Any:
    """k eigenvalues and eigenvectors, with the arguments of `scipy.sparse.linalg.eigs`.

    `v0`, `OPinv` and the results are in the coordinates of A. Each pair is checked on A. Those
    that fail are repaired, and if that cannot be done ARPACK runs again on A itself.
    `M`, `Minv` and a `LinearOperator` for A are refused.
    """
    if M is not None or Minv is not None:
        name = "M" if M is not None else "Minv"
        raise ValueError(f"{name} is not supported: osbx balances one matrix, not a pencil")
    matrix, given_type = read_operand(A)
    n = matrix.shape[0]
    start = None if v0 is None else _read_start(v0, n)
    noise = np.random.default_rng(rng).uniform(-1, 1, n)
    balancing = balance_for_eigenvalues(matrix)

    def arpack(operator: Any, first: Array, inverse: Any) -> tuple[Array, Array]:
        found: tuple[Array, Array] = sparse_linalg.eigs(
            operator, k, sigma=sigma, which=which, v0=first, ncv=ncv, maxiter=maxiter, tol=tol,
            OPinv=inverse, OPpart=OPpart,
        )  # fmt: skip
        return found

    try:
        values, V = arpack(
            balancing.apply(matrix),
            noise if start is None else _balanced_start(start, balancing),
            None if OPinv is None else _balanced_operator(OPinv, balancing),
        )
    except sparse_linalg.ArpackNoConvergence as partial:
        if partial.eigenvectors.size:
            partial.eigenvectors = unit_columns(partial.eigenvectors, -balancing.x)
        raise
    V = unit_columns(V, -balancing.x)
    verifier = Verifier(matrix, max(100 * n * UNIT_ROUNDOFF / np.sqrt(len(values)), 10 * tol))
    solver = _lu_solver(verifier.matrix, is_affordable=sigma is not None and OPinv is None)
    if balancing.x.any() and not verifier.repair(values, V, solver):
        values, V = arpack(matrix, noise if start is None else start, OPinv)
    if given_type in (np.float32, np.complex64):
        values, V = values.astype(np.complex64), V.astype(np.complex64)
    return (values, V) if return_eigenvectors else values


def _read_start(v0: ArrayLike, n: int) -> Array:
    start = numeric_array(v0, "v0")
    if start.shape not in ((n,), (n, 1)):
        raise ValueError(f"v0 must have shape {(n,)}, not {start.shape}")
    check_finite(start, "v0")
    if not start.any():
        raise ValueError("v0 must not be zero")
    return start.ravel().astype(complex if start.dtype.kind == "c" else float)


def _balanced_start(start: Array, balancing: Balancing) -> Array:
    """D v0. Where D is so wide that elements vanish, a trace of noise keeps every mode in."""
    first = unit_columns(start[:, None], balancing.x)[:, 0]
    vanished = (np.abs(first) < UNIT_ROUNDOFF) & (start != 0)
    trace = np.random.default_rng(0).uniform(-1, 1, len(start)) * UNIT_ROUNDOFF
    return np.where(vanished, trace, first)


def _balanced_operator(OPinv: Any, balancing: Balancing) -> Any:
    inverse = sparse_linalg.aslinearoperator(OPinv)
    if inverse.shape != (len(balancing.x),) * 2:
        raise ValueError(f"OPinv must have the shape of A, not {inverse.shape}")
    if np.abs(balancing.x).max() > _WIDEST_OPERATOR_SCALING:
        raise ValueError("OPinv cannot be used: the scaling of A overflows. Pass sigma alone")
    scale = balancing.scale
    return sparse_linalg.LinearOperator(
        inverse.shape, lambda v: scale * inverse.matvec(v.ravel() / scale), dtype=inverse.dtype
    )


def _factors_cheaply(A: Sparse) -> bool:
    """By the cost of a band solver, which a sparse LU seldom exceeds."""
    position = np.argsort(reverse_cuthill_mckee(A))
    entries = A.tocoo()
    bandwidth = np.abs(position[entries.row] - position[entries.col]).max(initial=0)
    return bool(A.shape[0] * float(bandwidth) ** 2 <= _AFFORDABLE_FLOPS)


def _lu_solver(matrix: Any, is_affordable: bool) -> ShiftedSolver:
    """Where no factorisation can be had, the solves change nothing, and so a repair fails."""

    def shifted(value: complex) -> Callable[[Array, bool], Array]:
        A, identity = sparse.csc_array(matrix), sparse.identity(matrix.shape[0], complex, "csc")
        if is_affordable or _factors_cheaply(A):
            with contextlib.suppress(RuntimeError):
                # A has entries near one. The nudge keeps an exact eigenvalue from being singular.
                factors = sparse_linalg.splu(A - (value + 2j * UNIT_ROUNDOFF) * identity)
                return lambda b, adjoint: factors.solve(b.astype(complex), "H" if adjoint else "N")
        return lambda b, adjoint: b

    return shifted
