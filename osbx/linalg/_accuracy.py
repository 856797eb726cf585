"""What counts as accurate, and the warning for a result that is not."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

UNIT_ROUNDOFF = 2.0**-53
LARGEST_QUIET_ERROR = 1e-4  # relative to the largest eigenvalue, or element of a result
BACKWARD_ERROR = 8 * UNIT_ROUNDOFF  # of the QR algorithm, relative to the Frobenius norm
NEARLY_DEFECTIVE = 1e3  # a condition number
REPEATED_VALUE = 1e-10  # the relative distance within which two vectors must be kept apart
# Residuals of one vector of a dense matrix, relative to √n ‖A‖_F.
REPAIRED_RESIDUAL = 10 * UNIT_ROUNDOFF
ACCEPTED_RESIDUAL = 100 * UNIT_ROUNDOFF


class AccuracyWarning(UserWarning):
    """A result of `osbx.linalg` may be inaccurate. The message gives the estimate.

    See Also
    --------
    spectrum : Estimates the error of each eigenvalue.
    osbx.ConvergenceWarning : For a scaling that ends above its tolerance.

    Examples
    --------
    A Jordan block that a rotation hides is beyond the help of any scaling:

    >>> import warnings, numpy as np, osbx.linalg
    >>> Q = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     values = osbx.linalg.eigvals(Q @ (np.eye(12) + np.eye(12, k=1)) @ Q.T)
    >>> caught[0].category.__name__
    'AccuracyWarning'
    """

    __module__ = "osbx.linalg"


@dataclass(frozen=True)
class Doubts:
    """The figures that failed their checks; zero for a check that passed."""

    error: float = 0
    largest: float = 0
    residual: float = 0
    is_singular: bool = False

    def __bool__(self) -> bool:
        return bool(self.error or self.residual or self.is_singular)

    def warn(self, subject: str, stacklevel: int) -> None:
        complaints = []
        if self.is_singular:
            complaints.append(
                "the pencil is singular, to within rounding: its determinant is zero for every "
                "value, so the eigenvalues returned may be arbitrary"
            )
        elif self.error:
            complaints.append(
                f"the eigenvalues may be off by {self.error:.1e}, where the largest are about "
                f"{self.largest:.1e}, and no scaling that was tried does better"
            )
        if self.residual:
            complaints.append(
                f"an eigenvector has a residual of {self.residual:.1e} times the Frobenius norm "
                "of the matrix, and could not be repaired"
            )
        if complaints:
            message = f"{subject}: {'; '.join(complaints)}."
            warnings.warn(message, AccuracyWarning, stacklevel=stacklevel + 1)


def largest_finite(values: Any) -> float:
    with np.errstate(over="ignore"):
        return float(np.abs(values).max(initial=0, where=np.isfinite(values)))


def jittered(A: Any, rng: np.random.Generator) -> Any:
    """A with the last bits of its entries changed, as rounding might have changed them."""
    copy = A.copy()
    entries = copy.data if sparse.issparse(A) else copy
    entries *= 1 - 2 * UNIT_ROUNDOFF * rng.integers(0, 4, entries.shape)
    return copy
