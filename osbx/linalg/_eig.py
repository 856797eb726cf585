"""`eig` and `eigvals` for dense matrices."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import find_best_blas_type

from osbx._frontend.input import LAPACK_TYPES, check_square, entry_name, numeric_array
from osbx._frontend.input import check_finite as require_finite
from osbx._frontend.types import Array, Floats
from osbx._pencil import common_shape
from osbx.linalg._dense.first_try import try_usual_layout
from osbx.linalg._dense.pencil import solve_pencil
from osbx.linalg._dense.search import solve
from osbx.linalg._operand import in_double


def eig(
    a: ArrayLike,
    b: ArrayLike | None = None,
    left: bool = False,
    right: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """Eigenvalues and eigenvectors, with the arguments and results of `scipy.linalg.eig`.

    Each eigenvalue is SciPy's unless another scaling or ordering proves more accurate. Every
    vector is checked on `a` and repaired if need be, so that ‖AV − VΛ‖_F / ‖A‖_F < 100 n u.
    A pencil is scaled by `osbx.balance_pencil`, and checked in the same way.

    Parameters
    ----------
    a : array_like (..., n, n)
        A dense matrix or a stack.
    b : array_like (..., n, n), optional
        Solve ``a @ v = w * b @ v``. It may be singular. Stacks are broadcast.
    left, right : bool
        Which eigenvectors to return.
    overwrite_a, overwrite_b, check_finite : bool
        Without effect: the input is always checked, and never overwritten.
    homogeneous_eigvals : bool
        Return pairs (α, β) with w = α / β, in an array of shape (..., 2, n). β is 1 for a finite
        eigenvalue and 0 for an infinite one.

    Returns
    -------
    w : (..., n) complex ndarray
        The eigenvalues, in no particular order. Those of a pencil may be ``inf``, or ``nan`` if
        the pencil is singular.
    vl, vr : (..., n, n) ndarray
        Unit eigenvectors as columns, each only if asked for.

    Raises
    ------
    ValueError, TypeError
        If `a` or `b` is not a square, finite, dense array of numbers, or their shapes do not match.

    Warns
    -----
    AccuracyWarning
        If an estimated error exceeds 1e-4 of the largest finite modulus, a vector fails its check,
        or the pencil is singular.

    See Also
    --------
    spectrum : Gives the estimate for each eigenvalue.
    eigs : A few eigenvalues of a sparse matrix.

    Examples
    --------
    >>> import osbx.linalg
    >>> values, vectors = osbx.linalg.eig([[2, 1e8], [1e-8, 2]])
    >>> sorted(values.real.round(12).tolist())
    [1.0, 3.0]
    >>> values, vectors = osbx.linalg.eig([[3, 1e8], [1e-8, 1]], [[1, 0], [0, 0]])
    >>> values.real.round(12).tolist()
    [2.0, inf]
    """
    values, _, vectors = solve_stack(a, "a", b, left, right)
    values = _homogeneous(values) if homogeneous_eigvals else values
    return (values, *vectors) if vectors else values


def eigvals(
    a: ArrayLike,
    b: ArrayLike | None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """Eigenvalues, with the arguments and result of `scipy.linalg.eigvals`.

    Parameters
    ----------
    a : array_like (..., n, n)
        A dense matrix or a stack.
    b : array_like (..., n, n), optional
        The second matrix of the pencil a − λb. It may be singular. Stacks are broadcast.
    overwrite_a, check_finite : bool
        Without effect: the input is always checked, and never overwritten.
    homogeneous_eigvals : bool
        Return pairs (α, β), as `eig` does.

    Returns
    -------
    w : (..., n) complex ndarray
        The eigenvalues, in no particular order. Those of a pencil may be ``inf``, or ``nan`` if
        the pencil is singular.

    Raises
    ------
    ValueError, TypeError
        If `a` or `b` is not a square, finite, dense array of numbers, or their shapes do not match.

    Warns
    -----
    AccuracyWarning
        If an estimated error exceeds 1e-4 of the largest finite modulus, or the pencil is singular.

    See Also
    --------
    eig : Gives eigenvectors too.
    spectrum : Gives the estimate for each eigenvalue.

    Examples
    --------
    >>> import osbx.linalg
    >>> values = osbx.linalg.eigvals([[0, 0, 6.25e-17], [1, 0, -1], [0, 1, 1e17]])
    >>> [f"{size:.2g}" for size in sorted(abs(values))]
    ['2.5e-17', '2.5e-17', '1e+17']
    """
    values = solve_stack(a, "a", b, left=False, right=False)[0]
    return _homogeneous(values) if homogeneous_eigvals else values


def _homogeneous(values: Array) -> Array:
    is_finite = np.isfinite(values)
    return np.stack([np.where(is_finite, values, np.isinf(values)), is_finite], axis=-2)


def _read(a: ArrayLike, name: str) -> tuple[Array, np.dtype[Any]]:
    """In double precision, and the type that SciPy would compute in."""
    if sparse.issparse(a):
        raise TypeError(f"{name} is sparse: use osbx.linalg.eigs, or pass {name}.toarray()")
    matrices = numeric_array(a, name)
    check_square(matrices.shape, name)
    require_finite(matrices, name)
    dtype = matrices.dtype
    if dtype not in LAPACK_TYPES:
        dtype = find_best_blas_type((matrices,))[1]
    return in_double(matrices, name), dtype


def solve_stack(
    a: ArrayLike, name: str, b: ArrayLike | None, left: bool, right: bool, sharp: bool = False
) -> tuple[Array, Floats, list[Array]]:
    """Values, errors and vectors in SciPy's types. To be called by the public function.

    A caller that asks for `sharp` errors shows them, so they cause no warning.
    """
    matrices, dtype = _read(a, name)
    if b is None:
        values, errors, vectors, left_over = try_usual_layout(matrices, left, right, sharp)
    else:
        seconds, second_type = _read(b, "b")
        shape, dtype = (
            common_shape(matrices, seconds, name, "b"),
            np.result_type(dtype, second_type),
        )
        kind = np.result_type(matrices, seconds)
        matrices, seconds = (np.broadcast_to(M.astype(kind), shape) for M in (matrices, seconds))
        values, errors = np.empty(shape[:-1], complex), np.empty(shape[:-1])
        vectors = [np.empty(shape, complex) for wanted in (left, right) if wanted]
        left_over = list(range(values.size // max(shape[-1], 1)))
    doubtful = []
    for place in left_over:
        index = np.unravel_index(place, matrices.shape[:-2])
        if b is None:
            found = solve(matrices[index], left, right, sharp)
        else:
            found = solve_pencil(matrices[index], seconds[index], left, right)
        values[index], errors[index] = found.values, found.errors
        for stack, V in zip(vectors, found.vectors, strict=True):
            stack[index] = V
        if (
            doubts := replace(found.doubts(), error=0, is_singular=False)
            if sharp
            else found.doubts()
        ):
            doubtful.append((index, doubts))
    if dtype.char in "fF":
        precise, values = values, values.astype(np.complex64)
        vectors = [V.astype(np.complex64) for V in vectors]
        if sharp:
            is_finite = np.isfinite(precise)
            errors[is_finite] += np.abs(values[is_finite] - precise[is_finite])
    for index, doubts in doubtful[:1]:
        subject = f"In {entry_name(name, index) if index else name}"
        others = f", and {len(doubtful) - 1} more of the stack" if len(doubtful) > 1 else ""
        doubts.warn(subject + others, stacklevel=3)
    if vectors and dtype.kind == "f" and not values.imag.any():
        vectors = [V.real.copy() for V in vectors]
    return values, errors, vectors
