from osbx._engine.acceleration.schedule cimport Schedule
from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem
from osbx._engine.state.stopping cimport Stopping

# The solve of one component. Each layer keeps its own part, and sees only those below it.
cdef struct Run:
    Problem problem
    Stopping stopping
    Schedule schedule

cdef void begin(Run* run) noexcept nogil
cdef void iterate(Run* run, Index until) noexcept nogil
