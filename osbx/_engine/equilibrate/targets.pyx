"""Checks the targets of a rectangle, by themselves and against its pattern."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport (
    BAD_TARGETS, OK, UNEQUAL_TOTALS, Lines, Settings, Vertex, neighbor, non_edge,
)
from osbx._engine.base.union_find cimport find_root, unite
from osbx._engine.equilibrate.bipartite cimport is_symmetric
from osbx._engine.equilibrate.flow cimport ACROSS_FALLS_SHORT, MET, Verdict, find_flow, leeway_for
from osbx._engine.equilibrate.margins cimport equalize_totals, evened, size_of, supply, total_of
from osbx._engine.equilibrate.pattern_check cimport (
    Pattern, diagonal_suffices, first_bare_vertex, first_one_way_vertex, has_few_zeros,
    split_by_diagonal, split_by_flow,
)
from osbx._engine.equilibrate.rectangle cimport (
    COLUMNS, ROWS, axis_of, first_vertex, line_at, margins_for, refuse_lines, width_of,
)
from osbx._engine.matrix.components cimport Partition
from osbx._engine.solver.job cimport Job

cdef double ROUNDING_GAP = 1e-14  # between the totals, which any tolerance lets through

# A part of the graph that no entry joins to the rest.
cdef struct Block:
    double sent
    double taken


cdef inline bint agree(const Rectangle* rect, double difference, double size) noexcept nogil:
    """Rounded totals may take up half of the tolerance."""
    return fabs(difference) <= max(rect.job.settings.tol / 2, ROUNDING_GAP) * size


cdef Margins given_margins(Runtime* rt, const Rectangle* rect, double* target) noexcept nogil:
    """Fills `target`, which has room for every vertex."""
    cdef bint takes_sums = rect.job.settings.norm != INFINITY
    cdef double[2] totals, sizes
    cdef double usual, least = INFINITY
    cdef double* own
    cdef const double* sums
    cdef Index k
    cdef int axis
    for axis in range(2):
        own, sums = target + first_vertex(rect, axis), rect.sums[axis]
        usual = 1
        if axis == COLUMNS and takes_sums:
            usual = <double>rect.count[ROWS] / max(rect.count[COLUMNS], 1)
        if sums == NULL:
            for k in range(rect.count[axis]):
                own[k] = usual
            least = min(least, usual or INFINITY)
            totals[axis] = sizes[axis] = usual * rect.count[axis]
            continue
        for k in range(rect.count[axis]):
            own[k] = sums[line_at(rect, axis, k)]
            least = min(least, fabs(own[k]) or INFINITY)
            if not (own[k] >= 0 or rect.is_signed):
                rt.failure = BAD_TARGETS
        totals[axis] = total_of(own, rect.count[axis])
        sizes[axis] = size_of(own, rect.count[axis])
    cdef double size = max(sizes[ROWS], sizes[COLUMNS]) if rect.is_signed else totals[ROWS]
    if rect.count[ROWS] + rect.count[COLUMNS] and not (
        sizes[ROWS] + sizes[COLUMNS] <= DBL_MAX and (size > 0 or rect.is_signed)
    ):
        rt.failure = BAD_TARGETS
    elif takes_sums and not (rt.failure or agree(rect, totals[ROWS] - totals[COLUMNS], size)):
        rt.failure = UNEQUAL_TOTALS
    cdef Margins margins = margins_for(rect, target, size or 1)
    margins.least = least if least < INFINITY else 0
    return margins


cdef double* copy_targets(Runtime* rt, Rectangle* rect, const Margins* given) noexcept nogil:
    """For the job to solve for, once they have been moved a little."""
    cdef double* target = take_doubles(rt, rect.job.matrix.n)
    if not rt.failure:
        rect.margins.target = <double*>memcpy(
            target, given.target, rect.job.matrix.n * sizeof(double)
        )
    return target


cdef Margins read_targets(Runtime* rt, Rectangle* rect) noexcept nogil:
    cdef Index n = rect.job.matrix.n, width = width_of(rect)
    cdef double* target = take_doubles(rt, n)
    if rt.failure:
        return rect.margins
    cdef Margins given = given_margins(rt, rect, target)
    rect.margins = given
    if rect.job.settings.norm == INFINITY:
        return given
    if total_of(target, width) != total_of(target + width, n - width):
        target = copy_targets(rt, rect, &given)
        if not rt.failure:
            rect.margins.total = equalize_totals(target, width, n)
    return given


cdef inline bint are_positive(const double* target, Index n) noexcept nogil:
    cdef Index k = 0
    while k < n and target[k] > 0:
        k += 1
    return k == n


cdef bint has_plain_targets(Runtime* rt, Rectangle* rect, double* target) noexcept nogil:
    cdef Index width = rect.size[COLUMNS], n = width + rect.size[ROWS]
    if rt.failure:
        return False
    rect.count[ROWS], rect.count[COLUMNS] = rect.size[ROWS], width
    cdef double total = given_margins(rt, rect, target).total
    cdef bint is_sound = not rt.failure
    rt.failure = OK
    return (
        is_sound and are_positive(target, n)
        and fabs(total - total_of(target, width)) <= ROUNDING_GAP * total
    )


cdef bint wants_equal_sides(Runtime* rt, const Rectangle* rect) noexcept nogil:
    cdef Index n = rect.count[ROWS], k
    cdef double[2] own
    cdef int axis
    if n != rect.count[COLUMNS] or rect.is_signed:
        return False
    for k in range(0 if rect.sums[ROWS] == NULL == rect.sums[COLUMNS] else n):
        for axis in range(2):
            own[axis] = 1 if rect.sums[axis] == NULL else rect.sums[axis][line_at(rect, axis, k)]
        if own[ROWS] != own[COLUMNS]:
            return False
    return is_symmetric(rt, &rect.job.matrix, rect.job.settings.log_input)


cdef bint equalize_blocks(Runtime* rt, Rectangle* rect, const Margins* given) noexcept nogil:
    """Rounded statistics can leave unequal totals in each block. False unless there are several."""
    if rect.sums[ROWS] == NULL == rect.sums[COLUMNS]:
        return False
    cdef const Lines* graph = &rect.job.matrix
    cdef double absent = non_edge(rect.job.settings.log_input)
    cdef double* target = copy_targets(rt, rect, given)
    cdef Mark mark = rt.free
    cdef Block* blocks = <Block*>take(rt, graph.n, sizeof(Block))
    cdef Vertex* root = <Vertex*>take(rt, graph.n, sizeof(Vertex))
    cdef Block* block
    cdef Index count = 0, k, e
    if rt.failure:
        return False
    for k in range(graph.n):
        root[k], blocks[k] = <Vertex>k, Block(0, 0)
    for k in range(graph.n):
        for e in range(graph.start[k], graph.start[k + 1]):
            if graph.value[e] != absent:
                unite(root, <Vertex>k, <Vertex>neighbor(graph, e, graph.start[k]))
    for k in range(graph.n):
        block, count = blocks + find_root(root, <Vertex>k), count + (root[k] == k)
        block.sent += max(supply(given, k), 0.0)
        block.taken -= min(supply(given, k), 0.0)
    for k in range(graph.n):
        block = blocks + find_root(root, <Vertex>k)
        if agree(rect, block.sent - block.taken, max(block.sent, block.taken)):
            target[k] *= evened(supply(given, k), block.sent, block.taken)
    release(rt, mark)
    return count > 1


cdef Verdict try_flow(Runtime* rt, Rectangle* rect, Vertex* group) noexcept nogil:
    cdef const Settings* settings = rect.job.settings
    cdef const double* before = rect.margins.target
    cdef Verdict verdict = find_flow(
        rt, &rect.job.matrix, width_of(rect), rect.job.found.edges, non_edge(settings.log_input),
        &rect.margins.target, leeway_for(settings.tol, settings.strict, rect.is_signed), group,
    )
    rect.has_shortfall |= rect.margins.target != before
    rect.margins.is_symmetric &= not rect.has_shortfall
    return verdict


cdef void refuse_line(Runtime* rt, Rectangle* rect, Index k) noexcept nogil:
    cdef Vertex* flags = NULL if k < 0 else <Vertex*>take(rt, rect.job.matrix.n, sizeof(Vertex))
    if flags != NULL:
        memset(flags, 0, rect.job.matrix.n * sizeof(Vertex))
        flags[k] = True
        refuse_lines(rt, rect, flags, axis_of(rect, k))


cdef void refuse_bare_line(Runtime* rt, Rectangle* rect, const Margins* given) noexcept nogil:
    cdef const Job* job = &rect.job
    refuse_line(rt, rect, first_bare_vertex(
        rt, &job.matrix, given.width, non_edge(job.settings.log_input), job.found.has_gaps,
        given.target,
    ))


cdef bint split_without_flow(Runtime* rt, Rectangle* rect) noexcept nogil:
    """By the cheapest argument that applies. False if none does."""
    cdef Job* job = &rect.job
    cdef Index n = job.matrix.n, width = width_of(rect)
    cdef Pattern pattern = Pattern(
        &job.matrix, width, non_edge(job.settings.log_input), job.found, rect.margins.target
    )
    cdef bint is_full = job.found.edges == width * (n - width) > 0
    if job.settings.norm == INFINITY:  # maxima need only an entry in each line
        return is_full
    if rect.is_signed or not are_positive(pattern.target, n):
        return False
    if is_full:
        return True
    if diagonal_suffices(rt, &pattern, rect.margins.is_symmetric):
        job.parts = split_by_diagonal(rt, &pattern)
        return True
    return has_few_zeros(rt, &pattern)


cdef void split(Runtime* rt, Rectangle* rect, const Margins* given) noexcept nogil:
    cdef Job* job = &rect.job
    cdef Index n = job.matrix.n
    cdef double absent = non_edge(job.settings.log_input)
    job.parts = Partition(min(n, 1), NULL, NULL, NULL, NULL)
    if n == 0 or split_without_flow(rt, rect):
        return
    if not rect.has_idle_lines:  # else that was done while they were there
        refuse_bare_line(rt, rect, given)
    if rt.failure or job.settings.norm == INFINITY:
        return
    cdef Vertex* group = <Vertex*>take(rt, n, sizeof(Vertex))
    cdef Verdict verdict = try_flow(rt, rect, group)
    if verdict != MET and equalize_blocks(rt, rect, given) and not rt.failure:
        verdict = try_flow(rt, rect, group)
    if rt.failure:
        return
    if verdict != MET:
        refuse_lines(rt, rect, group, rect.transposed != (verdict == ACROSS_FALLS_SHORT))
        return
    job.parts = split_by_flow(rt, &job.matrix, absent, job.found, group)
    # With no target at all, a line is judged by its own entries, and cannot shrink its way out.
    if given.least == 0 and (job.settings.strict or job.parts.count == n) and job.settings.tol:
        refuse_line(rt, rect, first_one_way_vertex(rt, &job.matrix))
