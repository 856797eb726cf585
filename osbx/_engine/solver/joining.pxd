from osbx._engine.base.runtime cimport Runtime
from osbx._engine.solver.job cimport Job

cdef void join_components(Runtime* rt, Job* job) noexcept nogil
cdef double whole_imbalance(Runtime* rt, const Job* job, const double* x) noexcept nogil
cdef double whole_potential(Runtime* rt, const Job* job, const double* x) noexcept nogil
cdef double certain_imbalance(Runtime* rt, const Job* job, double tol) noexcept nogil
cdef double shift_job(Runtime* rt, Job* job, double largest) noexcept nogil
cdef bint shift_could_show(const Job* job, double shift) noexcept nogil
cdef double shift_apart(
    Runtime* rt, Job* job, double largest, double log_total, double spacing
) noexcept nogil
