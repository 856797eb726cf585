"""The Taylor series of exp(tA) B, with steps sized by the norm of the balanced matrix.

Scaling by D changes no term of the series, only what is known about them. So the terms are
computed from A itself, and D gives the step and the bound on the tail. Running SciPy's routine on
D A D⁻¹ would not do: it cuts the series relative to the largest scaled element, and D⁻¹ can
magnify what it drops into the leading digits.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from osbx._balance import balance_quietly
from osbx._frontend.apply import similarity
from osbx._frontend.types import Array, Floats
from osbx.linalg._exponential.sensitivity import SUSPECT_NORM
from osbx.linalg._shared.accuracy import HUGE, UNIT_ROUNDOFF, WIDEST_LOG
from osbx.linalg._shared.factor import minus_identity

_STEP_NORM = 4  # longer steps lose digits to cancellation
# After k steps from a random start, the top is missed by over a share ε of the spectrum's width
# with a probability below 1.65 √n exp(−√ε (2k − 1)) (Kuczyński and Woźniakowski 1992).
_LANCZOS_STEPS, _LANCZOS_MARGIN = 16, 0.1
_SCIPY_PRODUCTS_PER_NORM = 5.6  # it takes up to 55 terms for a step of norm 9.9


def one_norm(A: Any) -> float:
    with np.errstate(over="ignore"):
        if sparse.issparse(A) and A.format == "csr":  # spares the copy that `abs` makes
            return float(np.bincount(A.indices, np.abs(A.data), 1).max())
        return float(abs(A).sum(axis=0).max())


def fastest_growth(A: Any) -> float:
    """Gershgorin's bound on Re λ, by rows or by columns."""
    diagonal = A.diagonal()
    with np.errstate(over="ignore"):
        sums = (abs(A).sum(axis=axis) - np.abs(diagonal) + diagonal.real for axis in (0, 1))
        return float(min(edges.max() for edges in sums))


def _numerical_abscissa(A: Any) -> float:
    """The top of the spectrum of (A + Aᴴ) / 2, by Lanczos's method and with a margin above it."""
    adjoint, steps = A.conj().T if A.dtype.kind == "c" else A.T, min(_LANCZOS_STEPS, A.shape[0])
    vector, before = np.random.default_rng(0).standard_normal(A.shape[0]), 0.0
    diagonal, lengths = np.zeros((2, steps))
    for k in range(steps):
        lengths[k] = np.linalg.norm(vector)
        unit = vector / (lengths[k] or 1)
        vector = (A @ unit + adjoint @ unit) / 2 - lengths[k] * before
        diagonal[k], before = np.vdot(unit, vector).real, unit
        vector = vector - diagonal[k] * unit
    if not np.isfinite([diagonal, lengths]).all():
        return math.inf
    values = eigvalsh_tridiagonal(diagonal, lengths[1:])
    return float(values[-1] + _LANCZOS_MARGIN * np.ptp(values))


def _most_terms(spread: float) -> int:
    """How many terms bring the bound on a step's tail below rounding."""
    goal = math.log(UNIT_ROUNDOFF) - spread
    return next(
        k for k in itertools.count(1) if k * math.log(_STEP_NORM) - math.lgamma(k + 1) < goal
    )


def products_per_time(norm: float, spread: float) -> float:
    """At most, for weights up to exp(`spread`)."""
    return norm / _STEP_NORM * _most_terms(spread)


class Series:
    """For A = `shifted` + `mean` I, where `shifted` has this `norm` under these `weights`."""

    def __init__(self, shifted: Any, mean: complex, norm: float, weights: Floats) -> None:
        self._shifted, self._mean, self._norm, self._weights = shifted, mean, norm, weights

    def evolve(self, state: Array, times: Floats) -> Array:
        """The state at each of these times, reached in this order from zero."""
        states = []
        for span in np.diff(times, prepend=0):
            steps = math.ceil(abs(span) * max(self._norm, 1e-300) / _STEP_NORM)
            for _ in range(steps):
                state = self._step(state, span / steps)
            states.append(state)
        return np.stack(states)

    def _step(self, state: Array, length: float) -> Array:
        term, total = state, state.copy()
        for degree in itertools.count(1):
            term = self._shifted @ term
            term *= length / degree
            total += term
            # From here on the weighted norm of the terms halves, so it bounds the whole tail.
            if degree >= 2 * abs(length) * self._norm:
                with np.errstate(over="ignore"):
                    tail = self._weights @ np.abs(term)
                if not (tail > UNIT_ROUNDOFF * np.abs(total).max(axis=0)).any():
                    break
        total *= np.exp(self._mean * length)
        return total


class BalancedSeries(Series):
    """`products` is the work for a unit of time: its own if it `pays`, and otherwise SciPy's.

    `given_norm` bounds the 1-norm of A, and `norm` that of some scaling of it. If A as it is
    reaches the time `span` in one step, it `is_short`, and is not balanced: that would take longer
    than the step.
    """

    def __init__(self, A: Any, span: float) -> None:
        self._A, mean = A, (A.diagonal() / A.shape[0]).sum()
        shifted = minus_identity(A, mean) if mean else A
        norm = unscaled = one_norm(shifted)
        self.given_norm = unscaled + float(abs(mean))
        self.is_short, x = unscaled * span <= _STEP_NORM, np.zeros(A.shape[0])
        if not self.is_short:
            x = balance_quietly(A, tol=1e-2).x
            x = (x - x.min()) * (WIDEST_LOG / max(np.ptp(x), WIDEST_LOG))
            norm = one_norm(similarity(shifted, x, 1, False))
        super().__init__(shifted, mean, norm, np.exp(x))
        self.norm = min(min(norm, unscaled) + float(abs(mean)), HUGE)
        products = products_per_time(norm, x.max())
        self.pays = products < _SCIPY_PRODUCTS_PER_NORM * unscaled
        self.products = min(products, _SCIPY_PRODUCTS_PER_NORM * unscaled)

    def magnified_norm(self, B: Array, states: Array, end: float) -> float:
        """The norm of tA, times a bound on how far an early error can outgrow the state."""
        reach = self.norm * abs(end)
        if 2 * reach < math.log(SUSPECT_NORM / max(reach, 1)):
            return reach
        with np.errstate(all="ignore"):
            decay = np.abs(B).max(axis=0) / np.abs(states[-1]).max(axis=0)
            decay = np.nan_to_num(decay, nan=1, posinf=1).max()  # a state of zero has no error
            least = math.inf
            for rate in self._growth_rates(math.copysign(1, end)):
                least = min(least, float(reach * np.exp(max(rate * abs(end) + np.log(decay), 0))))
                if least <= max(SUSPECT_NORM, reach):
                    break
        return least

    def _growth_rates(self, sign: float) -> Iterator[float]:
        """Bounds on how fast any state can grow, the cheapest first."""
        A = self._A if sign > 0 else -self._A
        yield fastest_growth(A)
        balanced = similarity(A, np.log(self._weights), 1, False)
        yield _numerical_abscissa(balanced)
        yield fastest_growth(balanced)
        yield fastest_growth(balanced / 2 + balanced.conj().T / 2)
