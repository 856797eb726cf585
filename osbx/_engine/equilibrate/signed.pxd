from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations

# Whether a job has signed sums, and the operations for those.
cdef bint has_signs(const Job* job) noexcept nogil
cdef Operations signed_operations() noexcept nogil
