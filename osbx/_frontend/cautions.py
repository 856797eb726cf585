"""The one warning of a call of `equilibrate`, which may have several things to say."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.errors import ConvergenceWarning, ScalingWarning, warn
from osbx._frontend.input import canonical_csr, entry_name, numeric_array
from osbx._frontend.messages import Message, Option, Part
from osbx._frontend.types import Floats

_HARMLESS_DECADES = 16


def wide_scales(widening: float | Floats) -> list[Part]:
    """From what the vanishing entries of each matrix added to the range of its log scales."""
    worst = widening if isinstance(widening, float) else widening.max(initial=0)
    if not worst > _HARMLESS_DECADES * math.log(10):
        return []
    index = np.unravel_index(np.argmax(widening), np.shape(widening))
    return [
        f"Some entries of {entry_name('A', index) if index else 'A'} must vanish to meet the "
        f"targets. Scaling them down widened the scales by {worst / math.log(10):.0f} decades. "
        "Before a linear solve, use ", Option("method", "matching"), " with ",
        Option("norm", math.inf), ". If A is one triangle of a symmetric matrix, mirror it first.",
    ]  # fmt: skip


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


def warn_once(unconverged: list[Part], wide: list[Part], unsigned: list[Part]) -> None:
    """The gravest complaint gives the category."""
    if unconverged or wide or unsigned:
        category = ConvergenceWarning if unconverged else ScalingWarning if wide else UserWarning
        parts = [part for words in (unconverged, wide, unsigned) if words for part in (" ", *words)]
        warn(Message(*parts[1:]), category)
