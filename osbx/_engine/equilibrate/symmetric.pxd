from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations

# The operations for two equal scalings, and whether a job is for them.
cdef Operations symmetric_operations() noexcept nogil
cdef bint has_symmetry(const Job* job) noexcept nogil
