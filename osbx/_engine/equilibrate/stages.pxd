from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations

# The operations that solve by stages, and whether a job may gain from them.
cdef Operations staged_operations() noexcept nogil
cdef bint may_be_narrow(const Job* job) noexcept nogil
