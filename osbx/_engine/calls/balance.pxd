from osbx._engine.base.runtime cimport Runtime
from osbx._engine.drivers.job cimport Job


cdef void solve(Runtime* rt, Job* job) noexcept nogil
cdef void measure_given(Runtime* rt, Job* job, const double* x) noexcept nogil
