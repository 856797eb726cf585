from osbx._engine.drivers.job cimport Job
from osbx._engine.base.runtime cimport Runtime


cdef void solve(Runtime* rt, Job* job) noexcept nogil
