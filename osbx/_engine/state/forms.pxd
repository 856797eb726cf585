from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem, mark_moved


cdef enum:
    WIDEST_SCALE = 300  # the largest |log scale| that the linear form starts from

cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil
cdef void sync_x(Problem* p) noexcept nogil
cdef void x_changed(Problem* p) noexcept nogil
cdef void make_factors(Problem* p) noexcept nogil
cdef void one_x_changed(Problem* p, Index k) noexcept nogil
cdef void center(const Problem* p, double* x) noexcept nogil
cdef void use_log_form(Problem* p) noexcept nogil
cdef void absorb_x(Problem* p, double level) noexcept nogil
cdef void try_linear_form(Problem* p) noexcept nogil


cdef inline void mark_x_current(Problem* p) noexcept nogil:
    mark_moved(p)
    p.scaling.x_version = p.scaling.version
