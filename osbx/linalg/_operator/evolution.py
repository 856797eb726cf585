"""exp(tA) B for an operator: a Taylor series sized by estimates, and a second run to check it."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._accuracy import LARGEST_QUIET_ERROR, AccuracyWarning
from osbx.linalg._exponential.evolution import warn_of_products
from osbx.linalg._exponential.sensitivity import change
from osbx.linalg._exponential.series import Series, products_per_time
from osbx.linalg._operator.estimates import estimate_scaling, log_power_norms
from osbx.linalg._operator.products import Products, random_signs

_WORTH_SCALING = 500  # products; an estimate of the scaling can take half as many
_LAST_POWERS = 8  # the rate is taken from several, since a cycle makes the norms swing
_WIDEST_WEIGHT = 690  # in log
_SHORTER_STEPS = 1.25  # of the second run
_CHECKED_SHARE = 0.37  # of the way to the first time, where the second run stops in between
_SAFETY = 4  # on the difference of two runs, which can be close by chance


@dataclass(frozen=True)
class _Plan:
    """With D = diag(exp(x)), ‖D (A − mean I)ᵖ D⁻¹‖ is about exp(hump) rateᵖ at most."""

    mean: complex
    x: Floats
    rate: float
    hump: float

    @property
    def log_weights(self) -> Floats:
        return np.asarray(np.minimum(self.x - self.x.min() + self.hump, _WIDEST_WEIGHT))

    @property
    def products(self) -> float:
        return products_per_time(self.rate, self.log_weights.max())


class OperatorEvolution:
    """Serves as `Evolution` does, for times up to ±`span`."""

    def __init__(self, A: Products, trace: complex | None, span: float) -> None:
        if trace is not None and not np.isfinite(trace):
            raise ValueError(f"traceA is {trace}")
        self._A, self._trace, self._span = A, trace, span or 1.0
        self._plan = self._best_plan(np.zeros(A.shape[0]))
        if self._plan.products * span > _WORTH_SCALING:
            x = estimate_scaling(A, np.random.default_rng(0))
            if x.any():
                self._plan = min(self._plan, self._best_plan(x), key=lambda plan: plan.products)

    def keeps_sparse(self, B: Any) -> bool:
        return False

    def states(self, B: Array, times: Floats) -> Array:
        """At times that have one sign and lead away from zero."""
        plan, span = self._plan, abs(float(times[-1]))
        if not span:
            return np.stack([B] * len(times))
        warn_of_products(plan.rate * span, (1 + _SHORTER_STEPS) * plan.products * span, B.size)
        with np.errstate(all="ignore"):
            states = self._evolve(plan, B, times)
            error = math.inf
            if np.isfinite(states).all():
                # Other steps bring other errors, of rounding and of cutting the series off.
                other = replace(plan, rate=_SHORTER_STEPS * plan.rate)
                stops = np.r_[_CHECKED_SHARE * times[0], times]
                error = _SAFETY * change(states, self._evolve(other, B, stops)[1:])
        if not error <= LARGEST_QUIET_ERROR:
            message = (
                f"exp(tA) B may be off by {error:.1e} of its largest element: two runs with "
                "different steps disagree."
                if math.isfinite(error)
                else "exp(tA) B overflows, or the rounding errors of the products do."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return states

    def _evolve(self, plan: _Plan, B: Array, times: Floats) -> Array:
        series = Series(self._A.shifted(plan.mean), plan.mean, plan.rate, np.exp(plan.log_weights))
        return series.evolve(B, times)

    def _best_plan(self, x: Floats) -> _Plan:
        """The mean of the diagonal is taken out only if that helps, so a wrong one is harmless."""
        B, n = self._A.scaled(x), len(x)
        if self._trace is None:
            Z = random_signs(np.random.default_rng(0), n)
            mean = complex(np.vdot(Z / np.vdot(Z, Z), B @ Z))
        else:
            mean = complex(self._trace) / n
        mean = mean if B.dtype.kind == "c" else mean.real
        plans = [self._plan_for(B, x, shift) for shift in ([mean, 0] if mean else [0])]
        return min(plans, key=lambda plan: plan.products)

    def _plan_for(self, B: Products, x: Floats, mean: complex) -> _Plan:
        logs = log_power_norms(B.shifted(mean))
        powers = np.arange(len(logs))
        rate = math.exp(((logs - logs[0])[1:] / powers[1:])[-_LAST_POWERS:].max())
        if not math.isfinite(logs[-1]):  # the series ends by itself
            rate = 0
        # Single precision has fewer digits to lose to cancellation within a step.
        rate = max(rate * (2 if B.is_single else 1), 1 / self._span)
        return _Plan(mean, x, rate, float((logs - powers * math.log(rate)).max()))
