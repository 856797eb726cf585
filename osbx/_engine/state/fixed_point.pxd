from osbx._engine.state.problem cimport Grid
from osbx._engine.base.types cimport Index, Lines, Settings


cdef enum:
    DOUBLE_BITS = 53

cdef int fraction_bits(const Settings* settings, Index n) noexcept nogil
cdef Grid choose_grid(const Settings* settings, Index n) noexcept nogil
cdef double entry_reach(const Lines* matrix, bint log_input) noexcept nogil
cdef int bits_to_hold(const Settings* settings, Index n, double reach) noexcept nogil
