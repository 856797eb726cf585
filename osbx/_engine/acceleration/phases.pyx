"""Which phase a method starts in, and when its first sweeps have become too slow.

These need only numbers and a pattern, so a SIMD lane decides as a whole problem does.
"""

from osbx._engine.acceleration.hessenberg cimport suits_cuts
from osbx._engine.base.types cimport non_edge
from osbx._engine.selection.variants cimport ANDERSON_IF_SLOW, NEWTON_FIRST, has_trait, method_named
from osbx._engine.state.full_sums cimport LEAST_FULL_ORDER


cdef enum:
    FIRST_SWEEPS = 5          # before these, the rate says little
    FIRST_SPECIAL_SWEEPS = 3  # the same for updates at once, and for cuts
    ACCELERATION_COST = 24    # in plain sweeps

SLOW_RATE = 0.6
cdef double FULL_SHARE = 0.75  # of the entries, for updates at once

cdef int CYCLIC = method_named("cyclic")
cdef int[6] METHOD_OF_PHASE = [
    CYCLIC, CYCLIC, CYCLIC, CYCLIC, method_named("anderson"), method_named("newton")
]


cdef Phase first_phase(const Settings* settings) noexcept nogil:
    return NEWTON if has_trait(settings, NEWTON_FIRST) else SWEEPS


cdef bint may_adapt(const Settings* settings) noexcept nogil:
    """Whether the first sweeps may be of a kind that suits the pattern."""
    return has_trait(settings, ANDERSON_IF_SLOW) and not (
        settings.fixed_point or settings.norm == INFINITY
    )


cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil:
    """Whether an irreducible matrix begins with every update at once."""
    return n >= LEAST_FULL_ORDER and edges >= FULL_SHARE * n * (n - 1) and may_adapt(settings)


cdef bint starts_with_cuts(const Settings* settings, const Lines* matrix) noexcept nogil:
    return may_adapt(settings) and suits_cuts(matrix, non_edge(settings.log_input)) != 0


cdef bint special_sweeps_are_slow(const Progress* progress, Index sweeps) noexcept nogil:
    """Whether updates at once, or cuts, should now give way to cyclic sweeps."""
    return sweeps >= FIRST_SPECIAL_SWEEPS and not progress.rate < SLOW_RATE


cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil:
    """The method to report."""
    if has_trait(settings, ANDERSON_IF_SLOW):
        return METHOD_OF_PHASE[<int>phase]
    return settings.method


cdef bint sweeps_are_slow(
    const Settings* settings, const Progress* progress, Index sweeps, double goal
) noexcept nogil:
    """Whether the method should now leave plain sweeps."""
    return (
        sweeps >= FIRST_SWEEPS and not progress.rate < SLOW_RATE
        and has_trait(settings, ANDERSON_IF_SLOW) and not settings.fixed_point
        and iterations_left(progress.estimate, goal, progress.rate) > <double>ACCELERATION_COST
    )
