"""exp(tA) B for an operator: a Taylor series sized by estimates, and a second run to check it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._exponential.matrix import CALL, ENTRY_OF_PRODUCT
from osbx.linalg._exponential.search import Evolution, States, warn_of_wait
from osbx.linalg._exponential.sensitivity import change
from osbx.linalg._exponential.series import Series, products_per_time
from osbx.linalg._shared.accuracy import CHANCE, WIDEST_LOG
from osbx.linalg._shared.arrays import as_dense
from osbx.linalg._shared.estimates import estimate_scaling, log_power_norms
from osbx.linalg._shared.operators import Products, random_signs
from osbx.linalg._shared.search import Attempt, Trial

_WORTH_SCALING = 500  # products; an estimate of the scaling can take half as many
_LAST_POWERS = 8  # the rate is taken from several, since a cycle makes the norms swing
_SHORTER_STEPS = 1.25  # of the second run
_CHECKED_SHARE = 0.37  # of the way to the first time, where the second run stops in between


@dataclass(frozen=True)
class _Plan:
    """With D = diag(exp(x)), ‖D (A − mean I)ᵖ D⁻¹‖ is about exp(hump) rateᵖ at most."""

    mean: complex
    x: Floats
    rate: float
    hump: float

    @property
    def log_weights(self) -> Floats:
        return np.asarray(np.minimum(self.x - self.x.min() + self.hump, WIDEST_LOG))

    @property
    def products(self) -> float:
        return products_per_time(self.rate, self.log_weights.max())


class OperatorEvolution(Evolution):
    def __init__(
        self, attempts: Sequence[Attempt[States]], A: Products, B: Any, times: Floats,
        trace: complex | None,
    ) -> None:  # fmt: skip
        super().__init__(attempts, A, as_dense(B), times)
        if trace is not None and not np.isfinite(trace):
            raise ValueError(f"traceA is {trace}")
        self._trace = trace

    def by_series(self) -> States:
        if not self.span:
            return States(np.stack([self.B] * len(self.times)))
        plan = self._best_plan(np.zeros(len(self.B)))
        if plan.products * self.span > _WORTH_SCALING:
            x = estimate_scaling(self.A, np.random.default_rng(0))
            if x.any():
                plan = min(plan, self._best_plan(x), key=lambda plan: plan.products)
        # The products are taken to cost what those of a very sparse matrix do.
        products = (1 + _SHORTER_STEPS) * plan.products * self.span
        work = f"the powers of tA grow by {plan.rate * self.span:.1e} each, and "
        work += f"{products:.0e} products with it"
        warn_of_wait(work, products * (2 * CALL + 10 * ENTRY_OF_PRODUCT * self.B.size))
        with np.errstate(all="ignore"):
            states = self._evolve(plan, self.times)
            if not np.isfinite(states).all():
                return States(states, math.inf, evidence="the errors of the products do")
            # Other steps bring other errors, of rounding and of cutting the series off.
            other = replace(plan, rate=_SHORTER_STEPS * plan.rate)
            again = self._evolve(other, np.r_[_CHECKED_SHARE * self.times[0], self.times])[1:]
        return States(
            states,
            CHANCE * change(states, again),
            evidence="two runs with different steps disagree",
        )

    def _evolve(self, plan: _Plan, times: Floats) -> Array:
        series = Series(self.A.shifted(plan.mean), plan.mean, plan.rate, np.exp(plan.log_weights))
        return series.evolve(self.B, times)

    def _best_plan(self, x: Floats) -> _Plan:
        """The mean of the diagonal is taken out only if that helps, so a wrong one is harmless."""
        B, n = self.A.scaled(x), len(x)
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
        rate = max(rate * (2 if B.is_single else 1), 1 / self.span)
        return _Plan(mean, x, rate, float((logs - powers * math.log(rate)).max()))


def checked_series(evolution: OperatorEvolution) -> Iterator[Trial[States]]:
    yield Trial(evolution.by_series)
