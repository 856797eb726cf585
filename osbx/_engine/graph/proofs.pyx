"""Arguments that a pattern can meet its targets, which take a pass where a flow takes many."""

from libc.string cimport memcmp, memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport Vertex, line_length, neighbor
from osbx._engine.matrix.components cimport adopt_components, find_components


cdef enum:
    SHORT_LINE = 16

cdef double MOST_SHARE = 1 - 1e-6  # of a target, that is certainly less than all of it


cdef bint has_few_zeros(Runtime* rt, const Pattern* pattern) noexcept nogil:
    """If so, there is one component.

    A block of zeros is in the way only if the targets of its rows and columns add up to the total.
    Those of its columns are at most those of all the zeros in one row, and the reverse.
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
    """Whether each row can send its target to its own column.

    In a symmetric matrix, an index with no diagonal entry may use its neighbours instead, as long
    as it leaves something to each of their diagonal entries.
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
    """Where that suffices, a row goes with its column, in the components of the square matrix."""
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
