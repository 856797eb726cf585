from libc.math cimport INFINITY, log

from osbx._engine.base.types cimport Index, Settings
from osbx._engine.state.stopping_rule cimport Progress


cdef enum Phase:
    OPENING     # sweeps that suit the pattern, if the problem has such
    SWEEPS
    RELAXATION
    ANDERSON
    NEWTON

cdef double SLOW_RATE

cdef bint may_adapt(const Settings* settings) noexcept nogil
cdef Phase first_phase(const Settings* settings) noexcept nogil
cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil
cdef bint opening_sweeps_are_slow(const Progress* progress, Index sweeps) noexcept nogil
cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil
cdef bint sweeps_are_slow(
    const Settings* settings, const Progress* progress, Index sweeps, double goal
) noexcept nogil


cdef inline double iterations_left(double now, double goal, double rate) noexcept nogil:
    return log(goal / now) / log(rate) if 0 < rate < 1 else INFINITY
