"""`spectrum`: eigenvalues with estimates of their errors."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from osbx._frontend.types import Array, Floats
from osbx._result import read_only
from osbx.linalg._eig import solve_stack


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """What `spectrum` returns. For a stack, each member has the stack's leading dimensions.

    Attributes
    ----------
    values : (n,) complex ndarray
        The eigenvalues, in no particular order.
    errors : (n,) ndarray
        An estimate of the absolute error of each. It is rarely ten times too small.
    right, left : (n, n) ndarray
        Unit eigenvectors as columns, as `scipy.linalg.eig` gives them.
    """

    __module__ = "osbx.linalg"

    values: Array
    errors: Floats
    right: Array
    left: Array


def spectrum(A: ArrayLike, b: None = None) -> Spectrum:
    """Eigenvalues, an estimate of the error of each, and the vectors of both sides.

    Parameters
    ----------
    A : array_like (..., n, n)
        A dense matrix or a stack. It is never modified.
    b : None
        A second matrix is refused.

    Returns
    -------
    Spectrum
        With `values`, `errors`, `right` and `left`.

    Raises
    ------
    ValueError, TypeError
        If A is not a square, finite, dense array of numbers.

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
    values, errors, (left, right) = solve_stack(A, "A", b, left=True, right=True, sharp=True)
    return Spectrum(*map(read_only, (values, errors, right, left)))
