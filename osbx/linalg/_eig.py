"""`eig` and `eigvals` for dense matrices."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import find_best_blas_type, rsf2csf, schur

from osbx._frontend.input import check_finite as require_finite
from osbx._frontend.input import check_square, numeric_array
from osbx._frontend.scaling import similarity
from osbx._frontend.types import Array
from osbx._matrix_balance import lapack_rule
from osbx.linalg._lapack import solve_upper
from osbx.linalg._operand import balance_for_eigenvalues, read_operand
from osbx.linalg._residuals import UNIT_ROUNDOFF, ShiftedSolver, Verifier, unit_columns
from osbx.linalg._spectrum import best_first, is_close, run_lapack


def eig(
    a: ArrayLike,
    b: None = None,
    left: bool = False,
    right: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """Eigenvalues and eigenvectors, with the arguments and results of `scipy.linalg.eig`.

    The scaling is LAPACK's unless full balancing proves more accurate. Every vector is checked
    on `a` and repaired if need be, so that ‖AV − VΛ‖_F / ‖A‖_F stays below 100 n u.
    `b` is refused. The input is always checked, and never overwritten.

    Examples
    --------
    >>> import osbx.linalg
    >>> values, vectors = osbx.linalg.eig([[2, 1e8], [1e-8, 2]])
    >>> sorted(values.real.round(12).tolist())
    [1.0, 3.0]
    """
    if b is not None:
        raise ValueError("b is not supported: osbx balances one matrix, not a pencil")
    if sparse.issparse(a):
        raise TypeError("a is sparse: use osbx.linalg.eigs, or pass a.toarray()")
    matrices = numeric_array(a, "a")
    check_square(matrices.shape, "a")
    require_finite(matrices, "a")
    dtype = find_best_blas_type((matrices,))[1]
    complex_type = np.promote_types(dtype, np.complex64)
    values = np.empty(matrices.shape[:-1], complex_type)
    vectors = [np.empty(matrices.shape, complex_type) for wanted in (left, right) if wanted]
    for index in np.ndindex(matrices.shape[:-2]) if matrices.size else ():
        values[index], found = _solve(read_operand(matrices[index], "a")[0], left, right)
        for stack, V in zip(vectors, found, strict=True):
            stack[index] = V
    if dtype.kind == "f" and not values.imag.any():
        vectors = [V.real.copy() for V in vectors]
    if homogeneous_eigvals:
        values = np.stack([values, np.ones_like(values)], axis=-2)
    return (values, *vectors) if vectors else values


def eigvals(
    a: ArrayLike,
    b: None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """The eigenvalues that `eig` gives, with the arguments of `scipy.linalg.eigvals`."""
    return eig(a, b, right=False, homogeneous_eigvals=homogeneous_eigvals)


def _solve(A: Array, left: bool, right: bool) -> tuple[Array, list[Array]]:
    factors, order, low, high = lapack_rule(A, permute=True, scale=True)
    A, block, restore = A[np.ix_(order, order)], slice(low, high), np.argsort(order)
    lapack, full = -np.log(factors), balance_for_eigenvalues(A).x
    if not (left or right) and is_close(lapack, 0) and is_close(full, lapack):
        # So mild a scaling can neither rescue nor spoil anything.
        return run_lapack(similarity(A, lapack, 1, True), vectors=False)[0], []

    allowed = 10 * np.sqrt(len(A)) * UNIT_ROUNDOFF
    # A left vector of A is a right vector of its adjoint. Eigenvalues alone are checked too.
    sides = [is_left for is_left, wanted in ((True, left), (False, right or not left)) if wanted]
    verifiers = [Verifier(A.conj().T if is_left else A, allowed) for is_left in sides]
    solvers = [_schur_solver(verifier.matrix) for verifier in verifiers]
    for spectrum in best_first(A, lapack, full, block):
        values, x = spectrum.values, spectrum.x
        vectors = [
            unit_columns(spectrum.left, x) if is_left else unit_columns(spectrum.right, -x)
            for is_left in sides
        ]
        # With no scaling the QR algorithm is backward stable as it is.
        if not x.any() or all(
            verifier.repair(values.conj() if is_left else values, V, solver)
            for is_left, verifier, V, solver in zip(sides, verifiers, vectors, solvers, strict=True)
        ):
            break
    return values, [V[restore] for V in vectors] if left or right else []


def _schur_solver(A: Array) -> ShiftedSolver:
    """One Schur form, made on first use, makes each shifted solve cost n²."""

    @cache
    def factor() -> tuple[Array, Array, Array]:
        T, Q = schur(A) if A.dtype.kind == "c" else rsf2csf(*schur(A))
        return np.asfortranarray(T), Q, T.diagonal().copy()

    def shifted(value: complex) -> Callable[[Array, bool], Array]:
        T, Q, diagonal = factor()
        np.fill_diagonal(T, diagonal - value)
        return lambda b, adjoint: Q @ solve_upper(T, (b.conj() @ Q).conj(), adjoint)

    return shifted
