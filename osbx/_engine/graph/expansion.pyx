"""Tells a well-connected graph from a mesh or a chain, by how fast a search spreads in it."""

from libc.math cimport log2
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.types cimport Index, Vertex, line_length, line_start, neighbor

# A random graph with two entries a row doubles the set that is reached in about one step.
cdef double STEPS_PER_DOUBLING = 1.5


cdef bint is_well_connected(Runtime* rt, const Lines* rows, double absent) noexcept nogil:
    """Whether half of the vertices are a few times log n steps from the first.

    On a mesh the search ends after a small part of the graph.
    """
    cdef Mark mark = rt.free
    cdef Vertex* queue = <Vertex*>take(rt, rows.n, sizeof(Vertex))
    cdef char* seen = <char*>take(rt, rows.n, 1)
    cdef Index head = 0, tail = 1, level_end, k, j, e, first
    if rt.failure:
        return False
    memset(seen, 0, rows.n)
    queue[0], seen[0] = 0, True
    for _ in range(<int>(STEPS_PER_DOUBLING * log2(<double>rows.n))):
        level_end = tail
        while head < level_end and 2 * tail < rows.n:
            k = queue[head]
            head += 1
            first = line_start(rows, k)
            for e in range(first, line_start(rows, k + 1)):
                j = neighbor(rows, e, first)
                if not seen[j] and rows.value[e] != absent:
                    queue[tail], seen[j] = <Vertex>j, True
                    tail += 1
            if stopped(rt, line_length(rows, k)):
                break
    release(rt, mark)
    return 2 * tail >= rows.n
