"""The one warning of a call of `equilibrate`, which may have several things to say."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.errors import ConvergenceWarning, ScalingWarning, warn
from osbx._frontend.input import canonical_csr, entry_name, numeric_array
from osbx._frontend.messages import Message, Option, Part
from osbx._frontend.options import Options
from osbx._frontend.targets import Request
from osbx._frontend.types import Floats

_HARMLESS_DECADES = 16
_MAXIMA = Option("norm", math.inf)


def wide_scales(
    widening: float | Floats, shape: tuple[int, ...], request: Request, options: Options
) -> list[Part]:
    """From what the pattern of each matrix has added to the range of its log scales."""
    worst = widening if isinstance(widening, float) else widening.max(initial=0)
    if not (options.tol and worst > _HARMLESS_DECADES * math.log(10)):
        return []
    index = np.unravel_index(np.argmax(widening), np.shape(widening))
    matrix = entry_name("A", index) if index else "A"
    cause = f"Some entries of {matrix} must vanish, or nearly so, to meet the targets. That"
    advice: list[Part] = ["Use apply, or x and y, since the factors themselves may overflow."]
    if options.norm == math.inf:
        cause = f"The pattern of {matrix}"
    elif any(own is not None for own in request.sums):
        advice.insert(0, "Check that the targets suit the pattern. ")
    elif shape[-2] == shape[-1] and not (options.log_input or request.is_signed):
        advice = [
            "Before a linear solve, use ", Option("method", "matching"), " with ", _MAXIMA,
            ". If A is one triangle of a symmetric matrix, mirror it first.",
        ]  # fmt: skip
    else:
        advice += [" For scales that only even out the largest moduli, use ", _MAXIMA, "."]
    return [f"{cause} widened the scales by {worst / math.log(10):.0f} decades. ", *advice]


def _has_negative(values: Any) -> bool:
    return bool(values.dtype.kind in "if" and np.fmin.reduce(values, None, initial=0) < 0)


def ignored_signs(A: Any) -> list[Part]:
    """For a sound matrix that was given targets."""
    if sparse.issparse(A):
        is_plain = A.format in ("csr", "csc", "coo") and not _has_negative(A.data)
        if is_plain or not _has_negative(canonical_csr(A).data):
            return []
    elif not _has_negative(numeric_array(A, "A")):
        return []
    return [
        "A has negative entries, and the targets are met by its moduli. Pass ",
        Option("signed", True), " for the signed sums to meet them, or ", Option("signed", False),
        " if you meant the moduli.",
    ]  # fmt: skip


def warn_once(unconverged: list[Part], wide: list[Part], *others: list[Part]) -> None:
    """The gravest complaint gives the category."""
    if unconverged or wide or any(others):
        category = ConvergenceWarning if unconverged else ScalingWarning if wide else UserWarning
        parts = [part for words in (unconverged, wide, *others) if words for part in (" ", *words)]
        warn(Message(*parts[1:]), category)
