"""`spectrum`: eigenvalues with estimates of their errors."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from osbx._frontend.types import Array, Floats
from osbx._result import read_only
from osbx.linalg._eigen.dense.stack import solve_stack


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """What `spectrum` returns. For a stack, each member has the stack's leading dimensions.

    Attributes
    ----------
    values : (n,) complex ndarray
        The eigenvalues, in no particular order.
    errors : (n,) ndarray
        An estimate of the absolute error of each. It is rarely ten times too small. It is zero
        for an infinite eigenvalue, and ``inf`` throughout for a singular pencil.
    right, left : (n, n) ndarray
        Unit eigenvectors as columns, as `scipy.linalg.eig` gives them.

    See Also
    --------
    spectrum : Makes one.

    Examples
    --------
    >>> import osbx.linalg
    >>> found = osbx.linalg.spectrum([[2, 1], [0, 3]], [[1, 0], [0, 0]])
    >>> found.values.real.tolist(), found.right.shape
    ([2.0, inf], (2, 2))
    """

    __module__ = "osbx.linalg"

    values: Array
    errors: Floats
    right: Array
    left: Array


def spectrum(A: ArrayLike, b: ArrayLike | None = None) -> Spectrum:
    """Eigenvalues, an estimate of the error of each, and the vectors of both sides.

    Parameters
    ----------
    A : array_like (..., n, n)
        A dense matrix or a stack. It is never modified.
    b : array_like (..., n, n), optional
        The second matrix of the pencil A − λb. It may be singular. Stacks are broadcast.

    Returns
    -------
    Spectrum
        With `values`, `errors`, `right` and `left`.

    Raises
    ------
    ValueError, TypeError
        If A or b is not a square, finite, dense array of numbers, or their shapes do not match.

    Warns
    -----
    AccuracyWarning
        If a vector fails its residual check. Large errors give no warning: they are in `errors`.

    See Also
    --------
    eig : The same computation, called as SciPy's.

    Examples
    --------
    >>> import osbx.linalg
    >>> found = osbx.linalg.spectrum([[2, 1e8], [1e-8, 2]])
    >>> sorted(found.values.real.round(12).tolist()), bool(found.errors.max() < 1e-14)
    ([1.0, 3.0], True)
    """
    found = solve_stack(A, "A", b, left=True, right=True, sharp=True)
    left, right = found.vectors
    return Spectrum(*map(read_only, (found.values, found.errors, right, left)))
