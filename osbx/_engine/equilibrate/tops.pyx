"""Passes that find the largest entries. Two of them are the rule of LAPACK's xGEEQU."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from osbx._engine.base.runtime cimport lines_per_poll, stopped
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport line_length, neighbor, stored


cdef inline double visit_line(
    const Lines* lines, Index k, double own, const double* inverse, double* across
) noexcept nogil:
    cdef double largest = 0, size
    cdef Index j, e
    if lines.index == NULL:
        return kernels.largest_both_ways(
            line_length(lines, k), lines.value + lines.start[k], inverse, own, across
        )
    for e in range(lines.start[k], lines.start[k + 1]):
        j, size = lines.index[e], fabs(lines.value[e])
        largest, across[j] = max(largest, size * inverse[j]), max(across[j], size * own)
    return largest


cdef void find_largest(
    Runtime* rt, const Lines* graph, Index width, const double* scale, const double* inverse,
    double* along, double* across,
) noexcept nogil:
    cdef Lines lines = graph[0]
    cdef Index step = lines_per_poll(lines.n - width, stored(graph)), low = width, high, k
    memset(across, 0, width * sizeof(double))
    while low < lines.n:
        high = min(low + step, lines.n)
        if scale != NULL:
            for k in range(low, high):
                along[k] = visit_line(&lines, k, scale[k], inverse, across)
        else:
            for k in range(low, high):  # the second visit finds the line in the cache
                along[k] = visit_line(&lines, k, 0, inverse, across)
                visit_line(&lines, k, 1 / along[k], inverse, across)
        if stopped(rt, lines.start[high] - lines.start[low]):
            return
        low = high


cdef void find_tops(
    Runtime* rt, const Lines* logs, Index width, const double* x, double* top
) noexcept nogil:
    """The largest scaled logarithm at each vertex."""
    cdef Lines lines = logs[0]
    cdef double largest, entry
    cdef Index k, j, e
    for j in range(width):
        top[j] = -INFINITY
    for k in range(width, lines.n):
        largest = -INFINITY
        for e in range(lines.start[k], lines.start[k + 1]):
            j = neighbor(&lines, e, lines.start[k])
            entry = lines.value[e] + (x[k] - x[j])
            largest, top[j] = max(largest, entry), max(top[j], entry)
        top[k] = largest
        if stopped(rt, line_length(&lines, k)):
            return


cdef void even_lines_first(Runtime* rt, const Lines* logs, Index width, double* x) noexcept nogil:
    """Make the largest entry 1 in each line, and then across them. With none, x is infinite."""
    cdef Lines lines = logs[0]
    cdef double largest
    cdef Index k, j, e
    for j in range(width):
        x[j] = -INFINITY
    for k in range(width, lines.n):
        largest = -INFINITY
        for e in range(lines.start[k], lines.start[k + 1]):
            largest = max(largest, lines.value[e])
        x[k] = -largest
        for e in range(lines.start[k], lines.start[k + 1]):
            j = neighbor(&lines, e, lines.start[k])
            x[j] = max(x[j], lines.value[e] - largest)
        if stopped(rt, line_length(&lines, k)):
            return


cdef void even_lines_last(Runtime* rt, const Lines* logs, Index width, double* x) noexcept nogil:
    """The same in the other order."""
    cdef Lines lines = logs[0]
    cdef double largest
    cdef Index k, j, e
    for j in range(width):
        x[j] = -INFINITY
    for k in range(width, lines.n):
        for e in range(lines.start[k], lines.start[k + 1]):
            j = neighbor(&lines, e, lines.start[k])
            x[j] = max(x[j], lines.value[e])
    for k in range(width, lines.n):
        largest = -INFINITY
        for e in range(lines.start[k], lines.start[k + 1]):
            largest = max(largest, lines.value[e] - x[neighbor(&lines, e, lines.start[k])])
        x[k] = -largest
        if stopped(rt, 2 * line_length(&lines, k)):
            return
