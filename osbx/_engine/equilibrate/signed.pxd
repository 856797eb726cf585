from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations


cdef bint has_signs(const Job* job) noexcept nogil
cdef Operations signed_operations() noexcept nogil
