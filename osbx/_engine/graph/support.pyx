"""What the pattern of a bipartite graph says about its scaling."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.rng cimport next_word
from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.types cimport line_length, neighbor, non_edge, stored
from osbx._engine.graph.bipartite cimport ENTERS, LEAVES, find_ends
from osbx._engine.graph.components cimport adopt_components, find_components
from osbx._engine.graph.flow cimport supply_at


cdef enum:
    SAMPLES = 16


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
        parts = find_components(rt, &between, absent, EdgeCount(-1, False))
    if rt.failure:
        return parts
    for k in range(graph.n):
        group[k] = 0 if parts.count == 1 else parts.component[group[k]]
    release(rt, mark)
    return adopt_components(rt, graph, absent, found, group)


cdef Index first_bare_vertex(
    Runtime* rt, const Lines* graph, Index width, double absent, const double* target
) noexcept nogil:
    """One with no edge to carry its supply, or -1."""
    cdef Mark mark = rt.free
    cdef const char* ends = find_ends(rt, graph, absent)
    cdef Index k, bare = -1
    for k in range(-1 if rt.failure else graph.n - 1, -1, -1):
        if target[k] != 0 and not ends[k] & (LEAVES if supply_at(target, width, k) > 0 else ENTERS):
            bare = k
    release(rt, mark)
    return bare


cdef inline uint64_t fingerprint(Index row, Index column, double size) noexcept nogil:
    cdef uint64_t state = 0
    memcpy(&state, &size, sizeof(double))
    state = next_word(&state) + (<uint64_t>row << 32) + <uint64_t>column
    return next_word(&state)


cdef inline double size_at(const Lines* graph, Index e, bint log_input) noexcept nogil:
    return graph.value[e] + 0.0 if log_input else fabs(graph.value[e])


cdef bint sample_is_mirrored(const Lines* graph, bint log_input) noexcept nogil:
    """A few sparse entries tell of most matrices that they are not symmetric."""
    cdef Index n = graph.n // 2, t, k, e, other
    cdef double mirror
    for t in range(SAMPLES if n else 0):
        k = t * n // SAMPLES
        if line_length(graph, n + k) == 0:
            continue
        e = graph.start[n + k + 1] - 1 if t & 1 else graph.start[n + k]
        mirror = non_edge(log_input)
        for other in range(graph.start[n + graph.index[e]], graph.start[n + graph.index[e] + 1]):
            if graph.index[other] == k:
                mirror = size_at(graph, other, log_input)
        if mirror != size_at(graph, e, log_input):
            return False
    return True


cdef bint is_symmetric(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil:
    """Of the moduli of a square matrix. Sparse ones are compared by a 64-bit sum of hashes."""
    cdef Index n = graph.n // 2, k, j, e, first
    cdef uint64_t difference = 0
    cdef double size
    if graph.index != NULL and not sample_is_mirrored(graph, log_input):
        return False
    for k in range(n):
        first = graph.start[n + k]
        for e in range(first, graph.start[n + k + 1]):
            j = neighbor(graph, e, first)
            size = size_at(graph, e, log_input)
            if graph.index == NULL:
                if size != size_at(graph, j * n + k, log_input):
                    return False
            elif size != non_edge(log_input):
                difference += fingerprint(k, j, size) - fingerprint(j, k, size)
        if stopped(rt, 4 * line_length(graph, n + k)):
            return False
    return difference == 0
