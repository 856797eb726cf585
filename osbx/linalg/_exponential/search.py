"""What the searches for an exponential share: the result, its check and the warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from osbx._frontend.errors import warn
from osbx._frontend.types import Floats
from osbx.linalg._shared.accuracy import LARGEST_QUIET_ERROR, warn_of
from osbx.linalg._shared.search import Attempt, Search

LONG_WAIT = 60  # seconds
_PATIENCE = 10  # seconds


@dataclass(frozen=True)
class States:
    """A state for each time, and the largest relative error that was seen.

    The error is infinite after an overflow. `evidence` says what showed it, if that was not a
    change of the entries.
    """

    states: Any
    error: float = 0
    is_rough: bool = False  # its method has lost digits that another would keep
    evidence: str = ""

    @property
    def is_quiet(self) -> bool:
        return self.error <= LARGEST_QUIET_ERROR

    def warn(self, subject: str, result_type: str = "") -> None:
        rounding = "rounding the entries of the matrix"
        if not math.isfinite(self.error):
            evidence = self.evidence or f"{rounding} makes it"
            warn_of(subject, [f"overflows{result_type}, or {evidence}"])
        elif not self.is_quiet:
            evidence = self.evidence or f"{rounding} changes the result that much"
            warn_of(subject, [f"may be off by {self.error:.1e} of its largest element: {evidence}"])


class Evolution(Search[States]):
    """For exp(tA) B at evenly spaced times, which have one sign and lead away from zero.

    The attempts come in order of preference. A retry costs the seconds that it is expected to take.
    """

    def __init__(self, attempts: Sequence[Attempt[States]], A: Any, B: Any, times: Floats) -> None:
        super().__init__(attempts, _PATIENCE)
        self.A, self.B, self.times, self.span = A, B, times, abs(float(times[-1]))

    def passes(self, found: States) -> bool:
        """No other way helps where rounding the entries changes the result."""
        return not found.is_rough


def warn_of_wait(work: str, seconds: float) -> None:
    if not math.isfinite(seconds):
        raise ValueError(f"{work} would never end")
    if seconds > LONG_WAIT:
        units = ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)
        name, size = next(unit for unit in units if seconds >= 2 * unit[1] or unit[1] == 1)
        wait = f"will take roughly {seconds / size:.2g} {name}"
        warn(f"{work} {wait}. Nothing cheaper was found.", RuntimeWarning)
