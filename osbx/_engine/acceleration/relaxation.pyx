"""Successive over-relaxation: a sweep whose updates go up to ω times as far, 1 < ω < 2.

Along one coordinate ΣK is a constant plus a cosh, which is symmetric about its minimum. So every
such update lowers Φ, however far from the solution, and no step needs to be checked. At the best ω
the number of sweeps falls to about its square root.
"""

from libc.float cimport DBL_MAX
from libc.math cimport log1p, sqrt

from osbx._engine.state.operations cimport operations_of


cdef enum:
    SPAN = 6      # sweeps between two choices of ω
    TRANSIENT = 2  # of those, the ones that still show the previous choice

cdef double FIRST_OVERSHOOT = 0.5
cdef double MOST_OVERSHOOT = 0.875
# No rate is below ω − 1. One that reaches this power of it shows that ω is about right.
cdef double GOOD_ENOUGH = 0.6


cdef void restart_relaxation(Problem* p, Relaxation* s) noexcept nogil:
    s.overshoot, s.sweeps, s.rate = FIRST_OVERSHOOT, 0, -1
    p.scaling.has_long_steps = False


cdef double best_overshoot(double overshoot, double rate) noexcept nogil:
    """Young's relation gives the rate of plain sweeps, and from that the best ω."""
    cdef double plain_rate = ((rate + overshoot) / (1 + overshoot)) ** 2 / rate
    return 2 / (1 + sqrt(max(1 - plain_rate, 0.0))) - 1


cdef double imbalance_seen(const Problem* p) noexcept nogil:
    """The strict one is taken in logarithms, where it falls steadily and cannot overflow."""
    if p.goal.strict:
        return max(log1p(min(p.stats.strict_imbalance, DBL_MAX)), 2 * p.power * p.stats.step)
    return 2 * p.stats.gap / p.stats.mass


cdef void overrelaxed_sweep(Problem* p, Relaxation* s) noexcept nogil:
    p.overshoot = s.overshoot
    operations_of(p).sweep(p)
    p.overshoot = 0
    s.seen, s.rate = imbalance_seen(p), -1
    s.sweeps += 1
    if s.sweeps % SPAN == TRANSIENT:
        s.earlier = s.seen
    elif s.sweeps % SPAN == 0:
        s.rate = (s.seen / s.earlier) ** (1.0 / (SPAN - TRANSIENT)) if s.seen < s.earlier else 1
        if s.rate > s.overshoot ** GOOD_ENOUGH and s.overshoot < MOST_OVERSHOOT:
            s.overshoot = best_overshoot(s.overshoot, s.rate)
            s.rate = s.overshoot ** GOOD_ENOUGH
            s.overshoot = min(s.overshoot, MOST_OVERSHOOT)
