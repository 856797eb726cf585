from osbx._engine.drivers.job cimport Job
from osbx._engine.state.operations cimport Operations


cdef Operations symmetric_operations() noexcept nogil
cdef bint has_symmetry(const Job* job) noexcept nogil
