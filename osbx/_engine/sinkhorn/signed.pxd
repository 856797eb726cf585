from osbx._engine.drivers.job cimport Job
from osbx._engine.state.operations cimport Operations


cdef bint has_signs(const Job* job) noexcept nogil
cdef Operations signed_operations() noexcept nogil
