"""Passes that find the largest entries. Two of them are the rule of LAPACK's xGEEQU."""

from libc.math cimport INFINITY

from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.types cimport line_length, neighbor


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
