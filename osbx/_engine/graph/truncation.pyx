"""Keeps the entries of a dense rectangle that matter under a given scaling."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport Vertex
from osbx._engine.graph.tops cimport find_tops


cdef Lines truncate(
    Runtime* rt, const Lines* logs, Index width, const double* x, double window, Index capacity
) noexcept nogil:
    """Those whose scaled logarithm is within `window` of the largest at either of its ends.

    The result has no vertices if they are more than `capacity`.
    """
    cdef Index n = logs.n, count = 0, k, j
    cdef Index* start = <Index*>take(rt, n + 1, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, capacity + width, sizeof(Vertex))
    cdef double* value = take_doubles(rt, capacity + width)
    cdef Mark mark = rt.free
    cdef double* top = take_doubles(rt, n)
    cdef const double* line
    if rt.failure:
        return Lines(0, NULL, NULL, NULL)
    find_tops(rt, logs, width, x, top)
    memset(start, 0, (width + 1) * sizeof(Index))
    for k in range(width, n):
        line = logs.value + logs.start[k]
        for j in range(width):
            index[count], value[count] = <Vertex>j, line[j]
            count += line[j] + (x[k] - x[j]) > min(top[k], top[j]) - window
        start[k + 1] = count
        if stopped(rt, width) or count > capacity:
            n = 0
            break
    release(rt, mark)
    return Lines(n, start, index, value)
