"""Colour classes for the block variants."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport CHUNK, Mark, release, stopped, take
from osbx._engine.base.types cimport BAD_COLORING, line_length, line_start, neighbor, non_edge
from osbx._engine.matrix.components cimport component_size, member
from osbx._engine.solver.forms cimport prepare_both
from osbx._engine.solver.records cimport other_end_of


cdef void check_coloring(
    Runtime* rt, const Lines* matrix, double absent, const Vertex* colors, Report* report
) noexcept nogil:
    cdef Index k, j, e, first
    for k in range(matrix.n):
        if stopped(rt, line_length(matrix, k)):
            return
        first = line_start(matrix, k)
        for e in range(first, line_start(matrix, k + 1)):
            j = neighbor(matrix, e, first)
            if colors[j] == colors[k] and j != k and matrix.value[e] != absent:
                rt.failure = BAD_COLORING
                report.row, report.column = k, j
                return


cdef const Colors* adopt_colors(
    Runtime* rt, const Lines* matrix, double absent, const Vertex* colors, Report* report
) noexcept nogil:
    check_coloring(rt, matrix, absent, colors, report)
    cdef Colors* given = <Colors*>take(rt, 1, sizeof(Colors))
    cdef void* numbers = take(rt, matrix.n, sizeof(Vertex))
    if not rt.failure:
        given[0] = Colors(colors, <Vertex*>memset(numbers, 0xFF, matrix.n * sizeof(Vertex)))
    return given


cdef const void* colors_of_part(
    Runtime* rt, const void* given, const Partition* parts, Index which
) noexcept nogil:
    """Renumbered without gaps."""
    cdef const Colors* whole = <const Colors*>given
    cdef Index size = component_size(parts, which, 0), k
    cdef Colors* part = <Colors*>take(rt, 1, sizeof(Colors))
    cdef Vertex* colors = <Vertex*>take(rt, size, sizeof(Vertex))
    cdef Vertex count = 0, color
    if rt.failure:
        return NULL
    for k in range(size):
        color = whole.of_vertex[member(parts, which, k)]
        if whole.numbers[color] < 0:
            whole.numbers[color] = count
            count += 1
        colors[k] = whole.numbers[color]
    for k in range(size):
        whole.numbers[whole.of_vertex[member(parts, which, k)]] = -1
    part.of_vertex = colors
    return part


cdef inline void forbid_neighbors(
    const Lines* lines, Index k, double absent, const Vertex* colors, Vertex* forbidden_for
) noexcept nogil:
    cdef Index j, e, first = line_start(lines, k)
    for e in range(first, line_start(lines, k + 1)):
        j = neighbor(lines, e, first)
        if j < k and lines.value[e] != absent:
            forbidden_for[colors[j]] = <Vertex>k


cdef const Vertex* greedy_colors(Problem* p) noexcept nogil:
    """Give each vertex in turn the lowest colour its neighbours lack: at most Δ + 1 colours."""
    cdef Vertex* colors = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    cdef Vertex* forbidden_for = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    cdef double absent = non_edge(p.settings.log_input)
    cdef Index k, e
    if p.rt.failure:
        return NULL
    memset(forbidden_for, 0xFF, p.n * sizeof(Vertex))
    for k in range(p.n):
        if p.records.encoding:
            for e in range(p.records.arrays.start[k], p.records.arrays.start[k + 1]):
                if other_end_of(&p.records, e) < k:
                    forbidden_for[colors[other_end_of(&p.records, e)]] = <Vertex>k
        else:
            forbid_neighbors(&p.rows.lines, k, absent, colors, forbidden_for)
            forbid_neighbors(&p.columns.lines, k, absent, colors, forbidden_for)
        colors[k] = 0
        while forbidden_for[colors[k]] == k:
            colors[k] += 1
        if stopped(p.rt, 2 * line_length(&p.rows.lines, k)):
            break
    return colors


cdef void prepare_classes(Problem* p, Coloring* classes) noexcept nogil:
    p.sums.by_line = True
    if p.rt.failure or classes.count > 0 or not (p.records.encoding or prepare_both(p)):
        return
    cdef Index k
    classes.start = <Vertex*>take(p.rt, p.n + 2, sizeof(Vertex))
    classes.members = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    classes.order = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    classes.chunk_stats = <Statistics*>take(p.rt, p.n // CHUNK + 1, sizeof(Statistics))
    cdef Mark mark = p.rt.free
    cdef const Colors* given = <const Colors*>p.given
    cdef const Vertex* colors = greedy_colors(p) if given == NULL else given.of_vertex
    if p.rt.failure:
        return

    memset(classes.start, 0, (p.n + 2) * sizeof(Vertex))
    for k in range(p.n):
        classes.count = max(classes.count, colors[k] + 1)
        classes.start[<Index>colors[k] + 2] += 1
    for k in range(classes.count):
        classes.start[k + 2] += classes.start[k + 1]
    for k in range(p.n):
        classes.members[classes.start[colors[k] + 1]] = <Vertex>k
        classes.start[colors[k] + 1] += 1
    release(p.rt, mark)
