"""What row-and-column scaling returns, and what its callback sees."""

from dataclasses import dataclass
from typing import Any

from osbx._frontend.scaling import rescaled
from osbx._frontend.types import Floats, Matrix
from osbx._result import Solved, Sweep


@dataclass(frozen=True, slots=True, eq=False)
class EquilibrationSweep(Sweep):
    """The state after a sweep of `equilibrate`: a `Sweep`, with the column scaling `y` too."""

    __module__ = "osbx"

    y: Floats


class Equilibration(Solved):
    """Scalings diag(exp(x)) of the rows and diag(exp(y)) of the columns, and how they were found.

    For a stack, every member is an array with the stack's leading dimensions.
    """

    __module__ = "osbx"
    __slots__ = ()
    _SECOND = "y"

    @property
    def x(self) -> Floats:
        """The logarithm of the row scaling."""
        x: Floats = self._outcome[0]
        return x

    @property
    def y(self) -> Floats:
        """The logarithm of the column scaling."""
        y: Floats = self._outcome[1]
        return y

    @property
    def row_scale(self) -> Floats:
        """exp(x). It can overflow to inf or underflow to 0; `apply` is right even then."""
        return self._exp(self.x)

    @property
    def column_scale(self) -> Floats:
        """exp(y), with the same proviso."""
        return self._exp(self.y)

    def apply(self, A: Matrix) -> Any:
        """diag(exp(x)) A diag(exp(y)), in the class and type that `Balancing.apply` gives."""
        return rescaled(A, self.x, self.y, 1, self._power_of_two)

    def undo(self, F: Matrix) -> Any:
        """diag(exp(−x)) F diag(exp(−y)), the inverse of `apply`."""
        return rescaled(F, self.x, self.y, -1, self._power_of_two)

    def __repr__(self) -> str:
        return self._describe(f"shape={self.x.shape[-1], self.y.shape[-1]}")
