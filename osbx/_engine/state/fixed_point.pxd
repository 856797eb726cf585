from osbx._engine.base.types cimport Index, Lines, Settings
from osbx._engine.state.problem cimport Grid


cdef enum:
    DOUBLE_BITS = 53

cdef struct LogRange:
    double low
    double high

cdef LogRange log_range(const Lines* matrix, bint log_input) noexcept nogil
cdef Grid choose_grid(const Settings* settings, const Lines* matrix) noexcept nogil
cdef bint coarsen_grid(const Settings* settings, Grid* grid, double* x, Index n) noexcept nogil
cdef double largest_log(const Lines* matrix, bint log_input) noexcept nogil
cdef int bits_to_hold(const Settings* settings, Index n, double largest) noexcept nogil
