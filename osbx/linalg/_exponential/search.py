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
_ROUNDING = "rounding the entries of the matrix"


@dataclass(frozen=True)
class States:
    """A state for each time, and the largest relative error that the `evidence` shows.

    The error is infinite after an overflow.
    """

    states: Any
    error: float = 0
    evidence: str = f"{_ROUNDING} changes the result that much"

    @property
    def is_quiet(self) -> bool:
        return self.error <= LARGEST_QUIET_ERROR

    def warn(self, subject: str) -> None:
        if not math.isfinite(self.error):
            warn_of(subject, [f"overflows {self.states.dtype}, or {_ROUNDING} makes it"])
        elif not self.is_quiet:
            size = f"may be off by {self.error:.1e} of its largest element"
            warn_of(subject, [f"{size}: {self.evidence}"])


class Evolution(Search[States]):
    """For exp(tA) B at evenly spaced times, which have one sign and lead away from zero.

    The attempts come in order of preference, and the first that gives a result is kept.
    """

    def __init__(self, attempts: Sequence[Attempt[States]], A: Any, B: Any, times: Floats) -> None:
        super().__init__(attempts)
        self.A, self.B, self.times, self.span = A, B, times, abs(float(times[-1]))

    def passes(self, found: States) -> bool:
        return True


def warn_of_wait(work: str, seconds: float) -> None:
    if not math.isfinite(seconds):
        raise ValueError(f"{work} would never end")
    if seconds > LONG_WAIT:
        units = ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)
        name, size = next(unit for unit in units if seconds >= 2 * unit[1] or unit[1] == 1)
        wait = f"will take roughly {seconds / size:.2g} {name}"
        warn(f"{work} {wait}. Nothing cheaper was found.", RuntimeWarning)
