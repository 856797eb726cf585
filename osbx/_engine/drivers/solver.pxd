from osbx._engine.base.runtime cimport Runtime
from osbx._engine.drivers.job cimport Job


cdef void check_start(Runtime* rt, Job* job) noexcept nogil
cdef void check_grid(Runtime* rt, Job* job) noexcept nogil
cdef void solve_components(Runtime* rt, Job* job) noexcept nogil
cdef void complete_report(Runtime* rt, Job* job) noexcept nogil
