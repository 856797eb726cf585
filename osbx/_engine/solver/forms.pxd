from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Settings
from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem, mark_moved

cdef enum:
    WIDEST_SCALE = 300  # the largest |log scale| that the linear form starts from

# Chooses the first form, and makes the factors from x. `at_origin` sets x to zero first.
cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil
# Writes x from the factors, if it is stale. Call it before x is read.
cdef void sync_x(Problem* p) noexcept nogil
# Raises the version, and writes the factors. Call it after x is written.
cdef void x_changed(Problem* p) noexcept nogil
# Writes the factors from x. The linear form ends if they do not fit.
cdef void make_factors(Problem* p) noexcept nogil
# `x_changed` for x[k] alone, where x was current and there is no base.
cdef void one_x_changed(Problem* p, Index k) noexcept nogil
# Take out the mean, rounded to the grid. No entry of K changes, so the version stays.
cdef void center(const Problem* p, double* x) noexcept nogil
# Brings x up to date, and leaves the linear form.
cdef void use_log_form(Problem* p) noexcept nogil
# Enter the linear form with x as its base.
cdef void absorb_x(Problem* p, double level) noexcept nogil
# After a sweep in log form, absorb x into the weights if its statistics say they will fit.
cdef void try_linear_form(Problem* p) noexcept nogil
# Forget what was derived from the values of the rows, which have been replaced.
cdef void reload_values(Problem* p) noexcept nogil
# Makes the row weights of the linear form. Like the next three, it is false after a failure.
cdef bint prepare_rows(Problem* p) noexcept nogil
# Makes the logarithms of the rows.
cdef bint prepare_row_logs(Problem* p) noexcept nogil
# Make the rows and columns of the current form.
cdef bint prepare_both(Problem* p) noexcept nogil
# Makes the columns, and the logarithms of both sides.
cdef bint prepare_logs(Problem* p) noexcept nogil
# Fills `p`, and takes its vectors. `x` is memory to keep the scaling in, or NULL.
cdef void open_problem(
    Problem* p, Runtime* rt, const Operations* operations, const void* given,
    const Settings* settings, const Lines* rows, bint transposed, double* x,
) noexcept nogil


cdef inline void mark_x_current(Problem* p) noexcept nogil:
    mark_moved(p)
    p.scaling.x_version = p.scaling.version
