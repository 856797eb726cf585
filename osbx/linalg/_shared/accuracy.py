"""The judgements of what counts as accurate, and the warning for a result that is not."""

from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.errors import warn

UNIT_ROUNDOFF = 2.0**-53
TINY, HUGE = float(np.finfo(float).tiny), float(np.finfo(float).max)
WIDEST_LOG = 690  # of a weight that must fit in a double

# Relative errors, from the worst to the best.
LOST_ERROR = 0.1  # a value with this error has no digit left
LARGEST_QUIET_ERROR = 1e-4  # the promise: beyond it we warn
SMALL_ERROR = 1e-6  # up to here first-order estimates hold, and rounding explains a disagreement
SUSPECT_ERROR = 1e-8  # half the digits are gone, so one estimate is not trusted by itself
ENOUGH_DIGITS = 1e-11  # no further decomposition is made to improve on this
SOUND_ERROR = 1e-12  # as good as a backward stable solver usually gets
ROUNDING_LEVEL = 1e-13  # beside the largest eigenvalue, no scaling does much better

# Backward errors, relative to the Frobenius norm. Those of vectors are multiplied by √n or n.
BACKWARD_ERROR = 8 * UNIT_ROUNDOFF  # of the QR algorithm
REPAIRED_RESIDUAL = 10 * UNIT_ROUNDOFF  # what a repair aims for
ACCEPTED_RESIDUAL = 100 * UNIT_ROUNDOFF  # beyond it we warn

# Factors between estimates.
SAFETY = 2  # on an estimate that is exact to second order
CHANCE = 4  # on the distance between two runs, which can be close by chance
CLEAR_GAIN = 100  # by which one rough estimate must beat another
LIKE_SIZE = 1e3  # numbers within this factor can share a scaling

NEARLY_DEFECTIVE = 1e3  # a condition number
REPEATED_VALUE = 1e-10  # the relative distance within which two vectors must be kept apart
MILD_SCALING = 100  # undoing factors within this ratio cannot make two vectors parallel
TINY_ORDER = 30  # up to here, dense work costs less than avoiding it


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


def warn_of(subject: str, complaints: list[str]) -> None:
    if complaints:
        warn(f"{subject} {'; '.join(complaints)}.", AccuracyWarning)


def jittered(A: Any, rng: np.random.Generator) -> Any:
    """A with the last bits of its entries changed, as rounding might have changed them."""
    copy = A.copy()
    entries = copy.data if sparse.issparse(A) else copy
    entries *= 1 - 2 * UNIT_ROUNDOFF * rng.integers(0, 4, entries.shape)
    return copy
