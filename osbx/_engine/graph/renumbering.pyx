"""Gives neighbours in a bipartite graph close numbers, where the caller's order does not.

Sweeps and factorisations then stay in the cache, and the first guess at a flow is nearly right.
"""

from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport has_short_lines, line_length, prefetch, stored
from osbx._engine.matrix.transpose cimport transpose


cdef enum:
    LEAST_WIDTH = 4096  # a smaller graph stays in the cache in any order
    SAMPLES = 64
    FAR_SHARE = 16      # numbers are far apart if they differ by the width over this
    RADIUS = 4          # in steps from a line to a line
    # By the last of those steps a search in a mesh spreads by less than this factor. In a graph
    # where it spreads faster, no order keeps neighbours close.
    MESH_GROWTH = 3
    UNSEEN = -1


cdef bint is_scattered(const Lines* graph, Index width) noexcept nogil:
    """Whether most lines begin far from where the next one does."""
    cdef Index far = 0, sample, k, apart
    for sample in range(SAMPLES):
        k = width + sample * (graph.n - width - 1) // SAMPLES
        if line_length(graph, k) and line_length(graph, k + 1):
            apart = graph.index[graph.start[k]] - graph.index[graph.start[k + 1]]
            far += FAR_SHARE * max(apart, -apart) > width
    return 2 * far > SAMPLES


cdef Index spread(
    Runtime* rt, const Lines* graph, Index width, char* step, char now
) noexcept nogil:
    """Mark what shares a line with a vertex that was marked earlier, and count the marks."""
    cdef Lines lines = graph[0]
    cdef Index count = 0, k, e
    cdef bint touches
    for k in range(width, lines.n):
        touches = False
        for e in range(lines.start[k], lines.start[k + 1]):
            touches |= step[lines.index[e]] < now
        for e in range(lines.start[k], lines.start[k + 1] if touches else 0):
            step[lines.index[e]] = min(step[lines.index[e]], now)
        if stopped(rt, line_length(&lines, k)):
            break
    for k in range(width):
        count += step[k] <= now
    return count


cdef bint is_shuffled_mesh(Runtime* rt, const Lines* graph, Index width) noexcept nogil:
    """Whether `renumber` would pay. This search goes by passes, as there is no transpose yet."""
    if graph.index == NULL or min(width, graph.n - width) < LEAST_WIDTH:
        return False
    if not (has_short_lines(graph) and is_scattered(graph, width)):
        return False
    cdef Mark mark = rt.free
    cdef char* step = <char*>take(rt, width, 1)  # at which each vertex across the lines was reached
    cdef Index reached = 1, before = 1
    cdef char now = 0
    if rt.failure:
        return False
    memset(step, RADIUS + 1, width)
    step[graph.index[stored(graph) // 2]] = 0
    while now < RADIUS and FAR_SHARE * reached < width:
        now += 1
        before, reached = reached, spread(rt, graph, width, step, now)
    release(rt, mark)
    return FAR_SHARE * reached < width and reached < MESH_GROWTH * before


cdef Index search(
    Runtime* rt, const Lines* graph, const Lines* reverse, Index width, Vertex root, Vertex* seen,
    Vertex* queue,
) noexcept nogil:
    """Breadth first, through one connected part. It returns how many vertices it has queued."""
    cdef Index done = 0, count = 1, k, e
    cdef const Lines* lines
    queue[0], seen[root] = root, True
    while done < count:
        k = queue[done]
        done += 1
        lines = reverse if k < width else graph
        for e in range(lines.start[k], lines.start[k + 1]):
            if seen[lines.index[e]] == UNSEEN:
                queue[count], seen[lines.index[e]] = lines.index[e], True
                prefetch((graph if k < width else reverse).start + queue[count])
                count += 1
        if stopped(rt, 16 * line_length(lines, k)):
            break
    return count


cdef Lines renumber(Runtime* rt, const Lines* graph, Index width, Vertex* former) noexcept nogil:
    """In Cuthill and McKee's order, on each side. `former` gets the old number of each vertex."""
    cdef Index n = graph.n, count = 0, size, k, e, place
    cdef Index* start = <Index*>take(rt, n + 2, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, stored(graph), sizeof(Vertex))
    cdef double* value = take_doubles(rt, stored(graph))
    cdef Mark mark = rt.free
    cdef Vertex* number = <Vertex*>take(rt, n, sizeof(Vertex))
    cdef Vertex* queue = <Vertex*>take(rt, n, sizeof(Vertex))
    cdef Lines reverse
    transpose(rt, graph, &reverse, NULL)
    if rt.failure:
        return graph[0]
    memset(number, 0xFF, n * sizeof(Vertex))
    for k in range(n):
        if number[k] == UNSEEN and not rt.failure:
            # The first search finds an end of the part, where the second begins.
            size = search(rt, graph, &reverse, width, <Vertex>k, number, queue + count)
            for place in range(count, count + size):
                number[queue[place]] = UNSEEN
            count += search(
                rt, graph, &reverse, width, queue[count + size - 1], number, queue + count
            )
    if rt.failure:
        return graph[0]
    cdef Index[2] next_number = [0, width]
    for place in range(n):
        k = queue[place]
        former[next_number[k >= width]], number[k] = <Vertex>k, <Vertex>next_number[k >= width]
        next_number[k >= width] += 1
    start[0] = start[1] = 0
    for k in range(n):
        start[k + 2] = start[k + 1] + line_length(graph, former[k])
    for k in range(width):  # across the lines in their new order, which leaves each line sorted
        for e in range(reverse.start[former[k]], reverse.start[former[k] + 1]):
            place = start[number[reverse.index[e]] + 1]
            start[number[reverse.index[e]] + 1] += 1
            index[place], value[place] = <Vertex>k, reverse.value[e]
    release(rt, mark)
    return Lines(n, start, index, value)
