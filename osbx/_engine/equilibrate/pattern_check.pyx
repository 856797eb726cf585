"""Checks whether a pattern can meet its targets, and finds the entries that must vanish."""

from libc.string cimport memcmp, memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport line_length, neighbor, stored
from osbx._engine.equilibrate.bipartite cimport ENTERS, LEAVES, find_ends
from osbx._engine.equilibrate.flow cimport supply_at
from osbx._engine.matrix.components cimport adopt_components, find_components

# Arguments that a pattern can meet its targets, which take a pass where a flow takes many.

cdef enum:
    SHORT_LINE = 16

cdef double MOST_SHARE = 1 - 1e-6  # of a target, that is certainly less than all of it


cdef bint has_few_zeros(Runtime* rt, const Pattern* pattern) noexcept nogil:
    """A block of zeros is in the way only if the targets of its rows and columns add up to the
    total. Those of its columns are at most those of all the zeros in one row, and the reverse.
    """
    cdef Lines lines = pattern.graph[0]
    cdef Index width = pattern.width, places = width * (lines.n - width), k, j, e
    cdef const double* target = pattern.target
    if 2 * pattern.found.edges <= places:
        return False
    cdef Mark mark = rt.free
    cdef double* reached = take_doubles(rt, width)  # the targets of each one's neighbours
    cdef double total = 0, least, own
    if rt.failure:
        return False
    for j in range(width):
        total, reached[j] = total + target[j], 0
    least = total
    for k in range(width, lines.n):
        own = 0
        for e in range(lines.start[k], lines.start[k + 1]):
            j = neighbor(&lines, e, lines.start[k])
            own += target[j] * (lines.value[e] != pattern.absent)
            reached[j] += target[k] * (lines.value[e] != pattern.absent)
        least = min(least, own)
        if stopped(rt, 2 * width):
            break
    own = total
    for j in range(width):
        own = min(own, reached[j])
    release(rt, mark)
    return (total - least) + (total - own) < MOST_SHARE * total


cdef inline Index place_in_line(const Lines* lines, Index line, Index j) noexcept nogil:
    """Of its entry at vertex j, or else -1. Most lines are sorted, so bisection comes first."""
    cdef Index low = lines.start[line], high = lines.start[line + 1], middle, e
    if lines.index == NULL:
        return low + j
    while high - low > SHORT_LINE:
        middle = (low + high) // 2
        if lines.index[middle] <= j:
            low = middle
        else:
            high = middle
    for _ in range(2):
        for e in range(low, high):
            if lines.index[e] == j:
                return e
        low, high = lines.start[line], lines.start[line + 1]
    return -1


cdef inline bint has_diagonal(const Pattern* pattern, Index k) noexcept nogil:
    cdef Index e = place_in_line(pattern.graph, pattern.width + k, k)
    return e >= 0 and pattern.graph.value[e] != pattern.absent


cdef bint spread_target(
    const Pattern* pattern, Index k, const char* has_own, double* load
) noexcept nogil:
    """Share it among the neighbours with a diagonal entry. False if one of them gets too much."""
    cdef const Lines* lines = pattern.graph
    cdef Index first = lines.start[pattern.width + k], end = lines.start[pattern.width + k + 1]
    cdef Index j, e
    cdef double room = 0
    for e in range(first, end):
        j = neighbor(lines, e, first)
        room += pattern.target[j] * (has_own[j] & (lines.value[e] != pattern.absent))
    for e in range(first, end if room else first):
        j = neighbor(lines, e, first)
        load[j] += pattern.target[k] / room * (has_own[j] & (lines.value[e] != pattern.absent))
        if not load[j] < MOST_SHARE:
            return False
    return room > 0


cdef bint diagonal_suffices(Runtime* rt, const Pattern* pattern, bint symmetric) noexcept nogil:
    """In a symmetric matrix, an index with no diagonal entry may use its neighbours instead, as
    long as it leaves something to each of their diagonal entries.
    """
    cdef Index n = pattern.width, k
    if pattern.graph.n != 2 * n or memcmp(pattern.target, pattern.target + n, n * sizeof(double)):
        return False
    cdef Mark mark = rt.free
    cdef char* has_own = <char*>take(rt, n, 1)
    cdef double* load = take_doubles(rt, n if symmetric else 0)  # as a share of the target
    cdef bint suffices = True
    for k in range(n):
        if stopped(rt, line_length(pattern.graph, n + k)) or not suffices:
            break
        has_own[k] = has_diagonal(pattern, k)
        suffices = has_own[k] or symmetric
    if symmetric and not rt.failure:
        memset(load, 0, n * sizeof(double))
        for k in range(n):
            suffices = suffices and (has_own[k] or spread_target(pattern, k, has_own, load))
    release(rt, mark)
    return suffices and not rt.failure


cdef Partition split_by_diagonal(Runtime* rt, const Pattern* pattern) noexcept nogil:
    cdef const Lines* graph = pattern.graph
    cdef Index n = pattern.width
    cdef Lines square = Lines(n, graph.start + n, graph.index, graph.value)
    cdef Mark before = rt.free
    cdef Vertex* labels = <Vertex*>take(rt, 2 * n, sizeof(Vertex))
    cdef Mark mark = rt.free
    cdef Partition parts = find_components(
        rt, &square, pattern.absent, EdgeCount(-1, pattern.found.has_gaps, False)
    )
    if rt.failure or parts.count == 1:
        release(rt, before)
        return parts
    memcpy(labels, parts.component, n * sizeof(Vertex))
    memcpy(labels + n, labels, n * sizeof(Vertex))
    release(rt, mark)
    return adopt_components(rt, graph, pattern.absent, pattern.found, labels)


# What the pattern of a bipartite graph says about its scaling.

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
    """Flow can be moved onto an entry only around a cycle, going back along entries that have some.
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
    cdef Mark mark = rt.free
    cdef const char* ends = find_ends(rt, graph, absent, has_gaps)
    cdef Index k, bare = -1
    for k in range(-1 if rt.failure else graph.n - 1, -1, -1):
        if target[k] != 0 and not ends[k] & (LEAVES if supply_at(target, width, k) > 0 else ENTERS):
            bare = k
    release(rt, mark)
    return bare


cdef Index first_one_way_vertex(Runtime* rt, const Lines* graph) noexcept nogil:
    cdef const char* ends = find_ends(rt, graph, 0, False)
    cdef Index k
    for k in range(0 if rt.failure else graph.n):
        if ends[k] in (LEAVES, ENTERS):
            return k
    return -1
