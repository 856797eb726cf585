# The logarithms of the entries for a loop that reads them in order, without an array of them.

from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, Lines, stored


cdef enum:
    WINDOW_SIZE = 256

cdef struct LogWindow:
    const Lines* lines
    bint log_input
    Index first
    Index end
    double[WINDOW_SIZE] logs


cdef inline void open_window(LogWindow* window, const Lines* lines, bint log_input) noexcept nogil:
    window.lines, window.log_input = lines, log_input
    window.first = window.end = 0


cdef inline double log_of_entry(LogWindow* window, Index e) noexcept nogil:
    """`e` never decreases from one call to the next."""
    if window.log_input:
        return window.lines.value[e]
    if e >= window.end:
        window.first, window.end = e, min(e + WINDOW_SIZE, stored(window.lines))
        kernels.log(window.end - e, window.lines.value + e, window.logs)
    return window.logs[e - window.first]
