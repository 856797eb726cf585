from osbx._engine.job cimport Job
from osbx._engine.runtime cimport Runtime


cdef void solve(Runtime* rt, Job* job) noexcept nogil
