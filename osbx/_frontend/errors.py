"""The exception and the warnings that osbx defines."""

import sys
import warnings
from typing import Any

from osbx._frontend.types import Labels


class NotIrreducibleError(ValueError):
    """The matrix has several strongly connected components, under ``reducible="raise"``.

    It is a `ValueError`.

    Attributes
    ----------
    labels : ndarray of int (n,)
        The component of each index.

    See Also
    --------
    balance : Its other choices for ``reducible`` accept such a matrix.

    Examples
    --------
    >>> import osbx
    >>> try:
    ...     osbx.balance([[1, 5], [0, 2]], reducible="raise")
    ... except osbx.NotIrreducibleError as error:
    ...     print(error.labels)
    [0 1]
    """

    __module__ = "osbx"
    option = "reducible"

    def __init__(self, message: str, labels: Labels) -> None:
        super().__init__(message)
        self.labels = labels

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.args, self.labels)


class ConvergenceWarning(UserWarning):
    """A solve ended above its tolerance, and returned what it had.

    It is a `UserWarning`. The message gives the figure reached, the figure asked for and the
    remedy.

    See Also
    --------
    Balancing.converged : The same fact, in the result.
    osbx.linalg.AccuracyWarning : A doubtful eigenvalue or exponential.

    Examples
    --------
    To make it an error:

    >>> import warnings, osbx
    >>> with warnings.catch_warnings(action="error", category=osbx.ConvergenceWarning):
    ...     osbx.balance([[0, 100], [1, 0]], max_sweeps=0)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    osbx.ConvergenceWarning: The solve ...
    """

    __module__ = "osbx"


class ScalingWarning(UserWarning):
    """`equilibrate` could meet its targets only with scales of an enormous range.

    It is a `UserWarning`. The pattern widened the scales by more than 16 decades, most often
    because some entries had to vanish. Such scales ruin a linear solve.

    See Also
    --------
    equilibrate : Its ``method="matching"`` is the scaling for a linear solve.

    Examples
    --------
    >>> import warnings, numpy as np, osbx
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = osbx.equilibrate(2 * np.eye(20) - np.eye(20, k=1))
    >>> caught[0].category.__name__
    'ScalingWarning'
    """

    __module__ = "osbx"


def warn(message: str, category: type[Warning]) -> None:
    """The warning points to the line that called osbx, however deep inside it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "osbx":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
