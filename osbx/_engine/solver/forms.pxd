from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Settings
from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem, mark_moved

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
cdef void reload_values(Problem* p) noexcept nogil
cdef bint prepare_rows(Problem* p) noexcept nogil
cdef bint prepare_row_logs(Problem* p) noexcept nogil
cdef bint prepare_both(Problem* p) noexcept nogil
cdef bint prepare_logs(Problem* p) noexcept nogil
cdef void open_problem(
    Problem* p, Runtime* rt, const Operations* operations, const void* given,
    const Settings* settings, const Lines* rows, bint transposed, double* x,
) noexcept nogil


cdef inline void mark_x_current(Problem* p) noexcept nogil:
    mark_moved(p)
    p.scaling.x_version = p.scaling.version
