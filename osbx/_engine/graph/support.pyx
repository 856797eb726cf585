"""What the pattern of a bipartite graph says about its scaling."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.types cimport line_length, neighbor, stored
from osbx._engine.graph.bipartite cimport ENTERS, LEAVES, find_ends
from osbx._engine.graph.flow cimport supply_at
from osbx._engine.matrix.components cimport adopt_components, find_components


cdef Lines contract(
    Runtime* rt, const Lines* graph, double absent, const Vertex* group, Index count
) noexcept nogil:
    """The edges between groups, without values."""
    cdef Index* start = <Index*>take(rt, count + 1, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, stored(graph), sizeof(Vertex))
    cdef Index k, e
    if rt.failure:
        return Lines(0, NULL, NULL, NULL)
    memset(start, 0, (count + 1) * sizeof(Index))
    for k in range(graph.n):
        start[group[k]] += line_length(graph, k)
    for k in range(count):
        start[k + 1] += start[k]
    for k in range(graph.n):
        for e in range(graph.start[k], graph.start[k + 1]):
            start[group[k]] -= 1
            index[start[group[k]]] = group[
                k if graph.value[e] == absent else neighbor(graph, e, graph.start[k])
            ]
        if stopped(rt, line_length(graph, k)):
            break
    return Lines(count, start, index, NULL)


cdef Partition split_by_flow(
    Runtime* rt, const Lines* graph, double absent, EdgeCount found, Vertex* group
) noexcept nogil:
    """Components such that the entries between them, and no others, must vanish in the limit.

    Flow can be moved onto an entry only around a cycle, going back along entries that have some.
    `group` is from `find_flow`, and is overwritten.
    """
    cdef Index count = 0, k
    cdef Mark mark = rt.free
    for k in range(graph.n):
        if group[k] == k:
            group[k] = <Vertex>count
            count += 1
        else:
            group[k] = group[group[k]]
    cdef Lines between = contract(rt, graph, absent, group, count)
    cdef Partition parts = Partition(1, NULL, NULL, NULL, NULL)
    if not rt.failure:
        parts = find_components(rt, &between, absent, EdgeCount(-1, False, False))
    if rt.failure:
        return parts
    for k in range(graph.n):
        group[k] = 0 if parts.count == 1 else parts.component[group[k]]
    release(rt, mark)
    return adopt_components(rt, graph, absent, found, group)


cdef Index first_bare_vertex(
    Runtime* rt, const Lines* graph, Index width, double absent, bint has_gaps,
    const double* target,
) noexcept nogil:
    """One with no edge to carry its supply, or -1."""
    cdef Mark mark = rt.free
    cdef const char* ends = find_ends(rt, graph, absent, has_gaps)
    cdef Index k, bare = -1
    for k in range(-1 if rt.failure else graph.n - 1, -1, -1):
        if target[k] != 0 and not ends[k] & (LEAVES if supply_at(target, width, k) > 0 else ENTERS):
            bare = k
    release(rt, mark)
    return bare


cdef Index first_one_way_vertex(Runtime* rt, const Lines* graph) noexcept nogil:
    """One that edges only leave or only enter, or -1. The graph has no gaps."""
    cdef const char* ends = find_ends(rt, graph, 0, False)
    cdef Index k
    for k in range(0 if rt.failure else graph.n):
        if ends[k] in (LEAVES, ENTERS):
            return k
    return -1
