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


cdef void even_side(
    Runtime* rt, const Lines* logs, Index width, bint lines, double* x
) noexcept nogil:
    """Make the largest entry 1 in each line, or across them. With no entry, x becomes infinite."""
    cdef Lines graph = logs[0]
    cdef double largest
    cdef Index k, j, e
    for j in range(0 if lines else width):
        x[j] = -INFINITY
    for k in range(width, graph.n):
        if lines:
            largest = -INFINITY
            for e in range(graph.start[k], graph.start[k + 1]):
                largest = max(largest, graph.value[e] - x[neighbor(&graph, e, graph.start[k])])
            x[k] = -largest
        else:
            for e in range(graph.start[k], graph.start[k + 1]):
                j = neighbor(&graph, e, graph.start[k])
                x[j] = max(x[j], graph.value[e] + x[k])
        if stopped(rt, line_length(&graph, k)):
            return
