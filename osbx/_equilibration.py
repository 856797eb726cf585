"""What row-and-column scaling returns, and what its callback sees."""

from dataclasses import dataclass

from osbx._frontend.types import Floats
from osbx._result import Solved, Sweep


@dataclass(frozen=True, slots=True, eq=False)
class EquilibrationSweep(Sweep):
    """What a callback of `equilibrate` gets after each sweep: a `Sweep`, with `y` too.

    Attributes
    ----------
    sweep : int
        The number of sweeps so far.
    x, y : ndarray (m,) and (n,)
        The logarithms of the row and column scalings so far.
    imbalance : float
        The imbalance that they leave.
    potential : float
        The convex function that the solve minimises: log(ΣK / T) − p (row_sums·x + column_sums·y)
        / T, with K and p as in `equilibrate`, and T the total of the row targets. Where entries
        must vanish, it and the imbalance leave those out.

    See Also
    --------
    equilibrate : Takes the callback.

    Examples
    --------
    >>> import osbx
    >>> seen = []
    >>> result = osbx.equilibrate([[1, 2, 3], [4, 5, 6]], callback=seen.append)
    >>> seen[-1].x.shape, seen[-1].y.shape, seen[-1].imbalance <= 1e-3
    ((2,), (3,), True)
    """

    __module__ = "osbx"

    y: Floats


class Equilibration(Solved):
    """Scalings diag(exp(x)) of the rows and diag(exp(y)) of the columns, and how they were found.

    It is immutable. For a stack, every member is an array with the stack's leading dimensions,
    and ``result[k]`` is the result for a part of it.

    Attributes
    ----------
    x : ndarray (m,)
    y : ndarray (n,)
    row_scale : ndarray (m,)
    column_scale : ndarray (n,)
    imbalance : float
    converged : bool
    valid : bool
    sweeps : int
    updates : int
    method : str
    bits : int or None

    See Also
    --------
    equilibrate : Makes one for a matrix.
    balance_pencil : Makes one for a pair of matrices.
    Balancing : The result of balancing.

    Examples
    --------
    >>> import numpy as np, osbx
    >>> A = np.array([[1, 2], [3, 4]])
    >>> result = osbx.equilibrate(A, tol=1e-9)
    >>> (result.row_scale[:, None] * A * result.column_scale).sum(axis=0).round(6)
    array([1., 1.])
    """

    __module__ = "osbx"
    __slots__ = ()
    _SECOND = "y"

    @property
    def y(self) -> Floats:
        """The logarithm of the column scaling."""
        y: Floats = self._outcome[1]
        return y

    @property
    def row_scale(self) -> Floats:
        """The factor of each row, which is exp(x).

        It can overflow to inf or underflow to 0. The methods are right even then.
        """
        return self._exp(self.x)

    @property
    def column_scale(self) -> Floats:
        """The factor of each column, which is exp(y) and can overflow as `row_scale` can."""
        return self._exp(self.y)

    def __repr__(self) -> str:
        return self._describe(f"shape={self.x.shape[-1], self.y.shape[-1]}")
