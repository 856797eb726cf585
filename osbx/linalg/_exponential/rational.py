"""exp(tA) B for a large stiff matrix, by steps of a Padé approximant that damps the fast modes.

A stride is made twice, in steps of two lengths, and kept if both agree. Both would also damp an
oscillation or a growth that is too fast for them, and agree. So the first stride resolves the
fastest that A can have, and strides grow too slowly to skip over any.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from osbx._frontend.apply import similarity
from osbx._frontend.types import Array, Floats
from osbx.linalg._exponential.series import fastest_growth, one_norm
from osbx.linalg._shared.accuracy import HUGE, SOUND_ERROR, TINY, UNIT_ROUNDOFF
from osbx.linalg._shared.factor import ShiftedLU, Solve
from osbx.linalg._shared.graph import balance_every_scale, balance_for_eigenvalues, diagonal_blocks

_POLES = 8  # the approximant has degrees 7 and 8, and order 15
_STEPS = 12  # of the coarse pass; they damp any fast mode below rounding
_GROWTH = 8
_RESOLVED = 16  # radians in a stride
_SLIVER = 1e-12  # of a span: what the rounding of times leaves of it
_STRIDES_BEFORE_GROWING = 8  # after a failure
FACTORS_PER_LENGTH = _POLES
SOLVES_PER_STRIDE = 3 * _STEPS * _POLES


def _exact_value(terms: list[int], z: complex) -> complex:
    x, y, real, imaginary = Fraction(z.real), Fraction(z.imag), Fraction(0), Fraction(0)
    for term in reversed(terms):
        real, imaginary = real * x - imaginary * y + term, real * y + imaginary * x
    return complex(real, imaginary)


@cache
def _roots() -> tuple[Array, Array]:
    """The zeros and the poles, by imaginary part, so that neighbours make factors near one."""

    def roots(degree: int, other: int) -> Array:
        terms = [
            math.comb(degree, j) * math.factorial(degree + other - j) for j in range(degree + 1)
        ]
        found = np.roots(np.array(terms[::-1], float))
        # The roots are ill conditioned, so Newton's step needs the exact value of the polynomial.
        values = [_exact_value(terms, root) for root in found.astype(complex)]
        found = found - values / np.polyval(np.polyder(np.array(terms[::-1], float)), found)
        return np.asarray(found[np.argsort(found.imag)].astype(complex))

    return roots(_POLES - 1, _POLES), -roots(_POLES, _POLES - 1)[::-1]


class PadeStepper:
    """For times of the sign of `direction`.

    `error` adds up the disagreements, relative to the state. It is infinite after an overflow.
    """

    def __init__(self, A: Any, lu: ShiftedLU, direction: float) -> None:
        self._A, self._lu, self.error = A, lu, 0.0
        balancing = balance_for_eigenvalues(A)
        x = balance_every_scale(A, balancing)
        blocks = diagonal_blocks(A, balancing.components) * math.copysign(1, direction)
        B = similarity(blocks, x, 1, False)
        frequency = one_norm(B / 2 - B.conj().T / 2)  # Bendixson's bound on |Im λ|
        growth = min(fastest_growth(blocks), fastest_growth(B), HUGE)
        self._rate = max(frequency, growth)

    def lengths_needed(self, span: float) -> int:
        """How many lengths of stride lead up to this span."""
        cycles = min(abs(span) * self._rate / _RESOLVED, HUGE)
        return 1 + math.ceil(math.log(max(cycles, 1), _GROWTH))

    def evolve(
        self, state: Array, times: Floats, spend: Callable[[int, int], bool]
    ) -> Array | None:
        """The state at each of these times, which have one sign and lead away from zero.

        `spend(factors, solves)` is asked before each stride. If it refuses, the result is None.
        """
        states, held, waiting = [], math.nan, 0
        passes: list[Callable[[Array], Array]] = []
        longest = _RESOLVED / self._rate if self._rate else math.inf
        for span in np.diff(times, prepend=0).tolist():
            left = abs(span)
            while left > _SLIVER * abs(span) and state.any() and math.isfinite(self.error):
                # Equal strides that end on the time can share their factors.
                count = left / longest
                length = left / max(math.ceil(count - _SLIVER), 1) if count < 2**52 else longest
                is_new = not math.isclose(length, held, rel_tol=_SLIVER)
                if not spend(FACTORS_PER_LENGTH * is_new, SOLVES_PER_STRIDE):
                    return None
                if is_new:
                    signed, held = math.copysign(length, span), length
                    passes.clear()  # their factors may be large
                    passes += [self._pass(signed, steps) for steps in (_STEPS, 2 * _STEPS)]
                with np.errstate(all="ignore"):
                    # A large state is scaled down, so that only a true overflow shows as one.
                    units = np.ldexp(1.0, -np.frexp(np.abs(state).max(axis=0))[1].clip(min=0))
                    coarse, fine = (run(state * units) for run in passes)
                    is_accepted = self._accepts(coarse, fine, length)
                    fine = fine / units
                if not is_accepted:
                    longest, waiting = length / _GROWTH, _STRIDES_BEFORE_GROWING
                    continue
                state, left, waiting = fine, left - length, waiting - 1
                if not np.isfinite(state).all():
                    self.error = math.inf
                if waiting <= 0:
                    longest = max(longest, length * _GROWTH)
            states.append(state)
        return np.stack(states)

    def _accepts(self, coarse: Array, fine: Array, length: float) -> bool:
        sizes = np.maximum(np.abs(fine).max(axis=0), TINY / UNIT_ROUNDOFF)
        errors = np.abs(fine - coarse).max(axis=0) / sizes
        # Where large flows cancel, rounding the entries of A would do this much.
        noise = UNIT_ROUNDOFF * length * (abs(self._A) @ np.abs(fine)).max(axis=0) / sizes
        if not (errors <= SOUND_ERROR + noise).all():
            return False
        self.error += float(errors.max())
        return True

    def _pass(self, span: float, steps: int) -> Callable[[Array], Array]:
        """As a product of factors (1 − hA / zero) / (1 − hA / pole), which does not cancel."""
        (zeros, poles), h, is_real = _roots(), span / steps, self._A.dtype.kind == "f"
        solves = [self._lu.factor(pole / h) for pole in poles[: _POLES // 2 if is_real else _POLES]]
        if is_real:
            solves += [solve and _conjugated(solve) for solve in reversed(solves)]

        def run(state: Array) -> Array:
            keeps_real = is_real and state.dtype.kind == "f"
            for _ in range(steps):
                for k, (solve, pole) in enumerate(zip(solves, poles, strict=True)):
                    if solve is None:  # a pole is an eigenvalue; another length will do
                        return state * np.nan
                    damped = solve(state.astype(complex, copy=False), False) * (-pole / h)
                    state = (
                        damped + (state - damped) * (pole / zeros[k]) if k < len(zeros) else damped
                    )
                state = state.real if keeps_real else state
            return state

        return run


def _conjugated(solve: Solve) -> Solve:
    return lambda b, adjoint: solve(b.conj(), adjoint).conj()
