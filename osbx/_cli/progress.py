"""Follows a solve: a line on the terminal, and the history for the plot."""

import sys
import time

from osbx._result import Sweep

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


class Progress:
    def __init__(self, tol: float) -> None:
        self.history: list[float] = []
        self.on_terminal = sys.stderr.isatty()
        self._tol = tol
        self._started = time.monotonic()
        self._next_draw = self._started + _QUIET_SECONDS
        self._width = 0

    def __call__(self, state: Sweep) -> None:
        self.history.append(state.imbalance)
        now = time.monotonic()
        if self.on_terminal and now >= self._next_draw:
            self._next_draw = now + _REDRAW_SECONDS
            self._draw(
                f"sweep {state.sweep}: imbalance {state.imbalance:.2e}, "
                f"aiming for {self._tol:g} ({now - self._started:.0f} s)"
            )

    def clear(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        """Spaces wipe the last line, since not every Windows console knows the code for that."""
        print(f"\r{line.ljust(self._width)}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)
