"""What row-and-column scaling returns, and what its callback sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from osbx._frontend.messages import Option, option_error
from osbx._frontend.signed import rescaled_by_sign
from osbx._frontend.types import Array, Floats
from osbx._result import Solved, Sweep, read_only, vectors_at

_SIGNED_FORMAT = 2  # a release that knows only the first would apply a signed scaling wrongly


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
        must vanish, it and the imbalance leave those out. Under ``signed=True`` it is
        (ΣK − p (row_sums·x + column_sums·y)) / T, with T the total of the targets' moduli.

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


def _places(flags: Array) -> Array:
    if flags.ndim == 1:
        return read_only(np.flatnonzero(flags))
    places = np.empty(flags.shape[:-1], object)
    for index in np.ndindex(places.shape):
        places[index] = _places(flags[index])
    return read_only(places)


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
    signed : bool
    matching : ndarray of int (m,), or None
    empty_rows, empty_columns : ndarray of int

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
    __slots__ = ("_is_signed", "_lines")
    _SECOND = "y"
    _LATEST_FORMAT = _SIGNED_FORMAT

    def __init__(self, outcome: tuple[Any, ...]) -> None:
        super().__init__(outcome)
        self._is_signed = False
        self._lines: dict[str, Array] = {}

    def _with(self, is_signed: bool, lines: dict[str, Array]) -> Self:
        """`lines` has a vector for each matrix, under the names of the members that need one."""
        self._is_signed, self._lines = is_signed, lines
        for vectors in lines.values():
            read_only(vectors)
        return self

    def __getitem__(self, index: Any) -> Self:
        """The result for part of a stack, indexed as NumPy would index the stack's dimensions."""
        part = super().__getitem__(index)
        lines = {name: vectors_at(vectors, index) for name, vectors in self._lines.items()}
        return part._with(self._is_signed, lines)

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

    @property
    def signed(self) -> bool:
        """Whether `apply` divides a negative entry by its factor, as under ``signed=True``."""
        return self._is_signed

    @property
    def matching(self) -> Array | None:
        """Under ``method="matching"``, the column of each row, or -1 if it was skipped."""
        return self._lines.get("matching")

    @property
    def empty_rows(self) -> Array:
        """The rows that ``empty="skip"`` left out. A stack has such an array for each matrix."""
        return _places(self._lines.get("empty_rows", np.zeros(self.x.shape, bool)))

    @property
    def empty_columns(self) -> Array:
        """The same for the columns."""
        return _places(self._lines.get("empty_columns", np.zeros(self.y.shape, bool)))

    def _scaler(self, log_input: bool) -> Callable[..., Any]:
        if self._is_signed and log_input:
            raise option_error(Option("log_input", True), " cannot be used with a signed scaling")
        return rescaled_by_sign if self._is_signed else super()._scaler(log_input)

    def __getstate__(self) -> dict[str, Any]:
        signed = {"signed": True, "format": _SIGNED_FORMAT} if self._is_signed else {}
        return super().__getstate__() | {"lines": self._lines} | signed

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._with(state.get("signed", False), state.get("lines", {}))

    def __repr__(self) -> str:
        return self._describe(f"shape={self.x.shape[-1], self.y.shape[-1]}")
