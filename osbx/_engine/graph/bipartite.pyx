"""Makes other graphs out of the bipartite graph of a matrix."""

from libc.string cimport memchr, memset

from osbx._engine.base.runtime cimport POLL_WORK, stopped, take, take_doubles
from osbx._engine.base.types cimport Vertex, line_length, neighbor, stored


cdef void mark_dense_heads(
    Runtime* rt, const Lines* graph, double absent, char* ends
) noexcept nogil:
    """The first few lines usually reach every vertex."""
    cdef const double* line
    cdef Index width, k, j
    for k in range(graph.n):
        line, width = graph.value + graph.start[k], line_length(graph, k)
        for j in range(width):
            ends[j] |= ENTERS * (line[j] != absent)
        if width and (stopped(rt, width) or not memchr(ends, 0, width)):
            return


cdef void mark_heads(
    Runtime* rt, const Lines* graph, double absent, bint has_gaps, char* ends
) noexcept nogil:
    cdef Lines lines = graph[0]
    cdef Index low = 0, high, e
    while low < stored(graph):
        high = min(low + POLL_WORK, stored(graph))
        for e in range(low, high):
            if not has_gaps or lines.value[e] != absent:
                ends[lines.index[e]] = ENTERS
        if stopped(rt, high - low):
            return
        low = high


cdef char* find_ends(Runtime* rt, const Lines* graph, double absent, bint has_gaps) noexcept nogil:
    """LEAVES and ENTERS for each vertex."""
    cdef char* ends = <char*>take(rt, graph.n, 1)
    cdef Lines lines = graph[0]
    cdef Index k, e, end
    if rt.failure:
        return NULL
    memset(ends, 0, lines.n)
    if lines.index == NULL:
        mark_dense_heads(rt, &lines, absent, ends)
    else:
        mark_heads(rt, &lines, absent, has_gaps, ends)
    for k in range(lines.n):
        e, end = lines.start[k], lines.start[k + 1]
        while has_gaps and e < end and lines.value[e] == absent:
            e += 1
        ends[k] |= LEAVES * (e < end)
    return ends


cdef Lines keep_vertices(
    Runtime* rt, const Lines* graph, double absent, const char* is_kept, EdgeCount* found
) noexcept nogil:
    """A dense graph stays dense, and a sparse one loses its non-edges. It updates `found`."""
    cdef Lines lines = graph[0]
    cdef Vertex* number = <Vertex*>take(rt, lines.n, sizeof(Vertex))
    cdef Index n = 0, width = 0, count = 0, edges = 0, k, j, e
    for k in range(0 if rt.failure else lines.n):
        number[k] = <Vertex>n
        n += is_kept[k]
        width += is_kept[k] & (line_length(&lines, k) == 0)
    cdef Index size = width * (n - width) if lines.index == NULL else found.edges
    cdef Index* start = <Index*>take(rt, n + 1, sizeof(Index))
    cdef double* value = take_doubles(rt, size)
    cdef Vertex* index = NULL if lines.index == NULL else <Vertex*>take(rt, size, sizeof(Vertex))
    for k in range(lines.n):
        if stopped(rt, line_length(&lines, k)):
            return lines
        if not is_kept[k]:
            continue
        start[number[k]] = count
        for e in range(lines.start[k], lines.start[k + 1]):
            j = neighbor(&lines, e, lines.start[k])
            if is_kept[j] and (index == NULL or lines.value[e] != absent):
                value[count] = lines.value[e]
                if index != NULL:
                    index[count] = number[j]
                count, edges = count + 1, edges + (lines.value[e] != absent)
    start[n], found.edges, found.has_gaps = count, edges, edges < count
    return Lines(n, start, index, value)


cdef Lines orient_by_sign(Runtime* rt, const Lines* graph, Index edges) noexcept nogil:
    """With each negative entry turned round, so that it leads to its line, and no non-edges."""
    cdef Lines lines = graph[0]
    cdef Index* start = <Index*>take(rt, lines.n + 2, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, edges, sizeof(Vertex))
    cdef double* value = take_doubles(rt, edges)
    cdef Index k, e, tail, head
    if rt.failure:
        return lines
    memset(start, 0, (lines.n + 2) * sizeof(Index))
    for k in range(lines.n):
        for e in range(lines.start[k], lines.start[k + 1]):
            tail = k if lines.value[e] > 0 else neighbor(&lines, e, lines.start[k])
            start[tail + 2] += lines.value[e] != 0
    for k in range(lines.n):
        start[k + 2] += start[k + 1]
    for k in range(lines.n):
        for e in range(lines.start[k], lines.start[k + 1]):
            tail, head = k, neighbor(&lines, e, lines.start[k])
            if lines.value[e] < 0:
                tail, head = head, tail
            if lines.value[e] != 0:
                index[start[tail + 1]], value[start[tail + 1]] = <Vertex>head, lines.value[e]
                start[tail + 1] += 1
        if stopped(rt, 2 * line_length(&lines, k)):
            break
    return Lines(lines.n, start, index, value)
