"""Which phase a method starts in, and when its first sweeps have become too slow.

These need only numbers, so a SIMD lane decides as a whole problem does.
"""

from osbx._engine.base.types cimport is_nearly_full
from osbx._engine.state.methods cimport NEWTON_FIRST, method_named


cdef enum:
    LEAST_FULL_ORDER = 12  # a smaller matrix mixes too slowly for updates at once

SLOW_RATE = 0.6

cdef int CYCLIC = method_named("cyclic")
cdef int BY_NEWTON = method_named("newton")
cdef int[6] METHOD_OF_PHASE = [
    CYCLIC, CYCLIC, CYCLIC, method_named("anderson"), BY_NEWTON, BY_NEWTON
]


cdef Phase first_phase(const Settings* settings) noexcept nogil:
    return NEWTON if has_trait(settings, NEWTON_FIRST) else OPENING


cdef bint may_adapt(const Settings* settings) noexcept nogil:
    """Whether the sweeps may be of a kind that suits the pattern: opening or direct ones."""
    return has_trait(settings, ANDERSON_IF_SLOW) and not (
        settings.fixed_point or settings.norm == INFINITY
    )


cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil:
    """Whether an irreducible matrix begins with every update at once."""
    return n >= LEAST_FULL_ORDER and is_nearly_full(n, edges) and may_adapt(settings)


cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil:
    """The method to report."""
    if has_trait(settings, ANDERSON_IF_SLOW):
        return METHOD_OF_PHASE[<int>phase]
    return settings.method
