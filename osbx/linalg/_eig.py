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
from osbx.linalg._dense.first_try import try_usual_layout
from osbx.linalg._dense.search import solve
from osbx.linalg._operand import in_double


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

    Each eigenvalue is SciPy's unless another scaling or ordering proves more accurate. Every
    vector is checked on `a` and repaired if need be, so that ‖AV − VΛ‖_F / ‖A‖_F < 100 n u.

    Parameters
    ----------
    a : array_like (..., n, n)
        A dense matrix or a stack.
    b : None
        A second matrix is refused.
    left, right : bool
        Which eigenvectors to return.
    overwrite_a, overwrite_b, check_finite : bool
        Without effect: the input is always checked, and never overwritten.
    homogeneous_eigvals : bool
        Return the eigenvalues above a row of ones.

    Returns
    -------
    w : (..., n) complex ndarray
    vl, vr : (..., n, n) ndarray
        Unit eigenvectors as columns, each only if asked for.

    Raises
    ------
    ValueError, TypeError
        If `a` is not a square, finite, dense array of numbers.

    Warns
    -----
    AccuracyWarning
        If an estimated error exceeds 1e-4 of the largest |λ|, or a vector fails its check.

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
    """
    values, _, vectors = solve_stack(a, "a", b, left, right)
    values = _homogeneous(values) if homogeneous_eigvals else values
    return (values, *vectors) if vectors else values


def eigvals(
    a: ArrayLike,
    b: None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
    homogeneous_eigvals: bool = False,
) -> Any:
    """Eigenvalues, with the arguments and result of `scipy.linalg.eigvals`.

    Parameters
    ----------
    a, b, overwrite_a, check_finite, homogeneous_eigvals
        As in `eig`, whose errors it also raises.

    Returns
    -------
    w : (..., n) complex ndarray

    Warns
    -----
    AccuracyWarning
        If an estimated error exceeds 1e-4 of the largest |λ|.

    See Also
    --------
    eig, spectrum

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
    return np.stack([values, np.ones_like(values)], axis=-2)


def solve_stack(
    a: ArrayLike, name: str, b: None, left: bool, right: bool, sharp: bool = False
) -> tuple[Array, Floats, list[Array]]:
    """Values, errors and vectors in SciPy's types. To be called by the public function.

    A caller that asks for `sharp` errors shows them, so they cause no warning.
    """
    if b is not None:
        raise ValueError("b is not supported: osbx balances one matrix, not a pencil")
    if sparse.issparse(a):
        raise TypeError(f"{name} is sparse: use osbx.linalg.eigs, or pass {name}.toarray()")
    matrices = numeric_array(a, name)
    check_square(matrices.shape, name)
    require_finite(matrices, name)
    dtype = matrices.dtype
    if dtype not in LAPACK_TYPES:
        dtype = find_best_blas_type((matrices,))[1]
    matrices = in_double(matrices, name)
    values, errors, vectors, left_over = try_usual_layout(matrices, left, right, sharp)
    doubtful = []
    for place in left_over:
        index = np.unravel_index(place, matrices.shape[:-2])
        found = solve(matrices[index], left, right, sharp)
        values[index], errors[index] = found.values, found.errors
        for stack, V in zip(vectors, found.vectors, strict=True):
            stack[index] = V
        if doubts := replace(found.doubts(), error=0) if sharp else found.doubts():
            doubtful.append((index, doubts))
    if dtype.char in "fF":
        precise, values = values, values.astype(np.complex64)
        vectors = [V.astype(np.complex64) for V in vectors]
        if sharp:
            errors += np.abs(values - precise)
    for index, doubts in doubtful[:1]:
        subject = f"In {entry_name(name, index) if index else name}"
        others = f", and {len(doubtful) - 1} more of the stack" if len(doubtful) > 1 else ""
        doubts.warn(subject + others, stacklevel=3)
    if vectors and dtype.kind == "f" and not values.imag.any():
        vectors = [V.real.copy() for V in vectors]
    return values, errors, vectors
