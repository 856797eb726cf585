from osbx._engine.drivers.job cimport Job
from osbx._engine.state.operations cimport Operations


cdef Operations staged_operations() noexcept nogil
cdef bint may_be_narrow(const Job* job) noexcept nogil
