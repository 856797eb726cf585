from osbx._engine.drivers.job cimport Job
from osbx._engine.state.operations cimport Operations


cdef Operations ruiz_operations() noexcept nogil
cdef bint takes_maxima(const Job* job) noexcept nogil
