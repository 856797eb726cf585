"""Checks the targets of a table, by themselves and against its pattern."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport (
    BAD_OPTIONS, BAD_TARGETS, OK, UNEQUAL_TOTALS, Lines, Settings, Vertex, neighbor, non_edge,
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


cdef inline bint agree(const Table* table, double difference, double size) noexcept nogil:
    """Rounded totals may take up half of the tolerance."""
    return fabs(difference) <= max(table.job.settings.tol / 2, ROUNDING_GAP) * size


cdef Margins given_margins(Runtime* rt, const Table* table, double* target) noexcept nogil:
    """Fills `target`, which has room for every vertex."""
    cdef bint takes_sums = table.job.settings.norm != INFINITY
    cdef double[2] totals, sizes
    cdef double usual, least = INFINITY
    cdef double* own
    cdef const double* sums
    cdef Index k
    cdef int axis
    for axis in range(2):
        own, sums = target + first_vertex(table, axis), table.sums[axis]
        usual = 1
        if axis == COLUMNS and takes_sums:
            usual = <double>table.count[ROWS] / max(table.count[COLUMNS], 1)
        if sums == NULL:
            for k in range(table.count[axis]):
                own[k] = usual
            least = min(least, usual or INFINITY)
            totals[axis] = sizes[axis] = usual * table.count[axis]
            continue
        for k in range(table.count[axis]):
            own[k] = sums[line_at(table, axis, k)]
            least = min(least, fabs(own[k]) or INFINITY)
            if not (own[k] >= 0 or table.is_signed):
                rt.failure = BAD_TARGETS
        totals[axis] = total_of(own, table.count[axis])
        sizes[axis] = size_of(own, table.count[axis])
    cdef double size = max(sizes[ROWS], sizes[COLUMNS]) if table.is_signed else totals[ROWS]
    if table.count[ROWS] + table.count[COLUMNS] and not (
        sizes[ROWS] + sizes[COLUMNS] <= DBL_MAX and (size > 0 or table.is_signed)
    ):
        rt.failure = BAD_TARGETS
    elif not (takes_sums or rt.failure or table.sums[ROWS] == NULL == table.sums[COLUMNS]):
        rt.failure = BAD_OPTIONS
    elif takes_sums and not (rt.failure or agree(table, totals[ROWS] - totals[COLUMNS], size)):
        rt.failure = UNEQUAL_TOTALS
    cdef Margins margins = margins_for(table, target, size or 1)
    margins.least = least if least < INFINITY else 0
    return margins


cdef double* copy_targets(Runtime* rt, Table* table, const Margins* given) noexcept nogil:
    """For the job to solve for, once they have been moved a little."""
    cdef double* target = take_doubles(rt, table.job.matrix.n)
    if not rt.failure:
        table.margins.target = <double*>memcpy(
            target, given.target, table.job.matrix.n * sizeof(double)
        )
    return target


cdef Margins read_targets(Runtime* rt, Table* table) noexcept nogil:
    """The job gets targets with equal totals. Those given are returned, to judge the result."""
    cdef Index n = table.job.matrix.n, width = width_of(table)
    cdef double* target = take_doubles(rt, n)
    if rt.failure:
        return table.margins
    cdef Margins given = given_margins(rt, table, target)
    table.margins = given
    if table.job.settings.norm == INFINITY:
        return given
    if total_of(target, width) != total_of(target + width, n - width):
        target = copy_targets(rt, table, &given)
        if not rt.failure:
            table.margins.total = equalize_totals(target, width, n)
    return given


cdef inline bint are_positive(const double* target, Index n) noexcept nogil:
    cdef Index k = 0
    while k < n and target[k] > 0:
        k += 1
    return k == n


cdef bint has_plain_targets(Runtime* rt, Table* table, double* target) noexcept nogil:
    """Whether they are positive, with totals that only rounding parts. It fills `target`."""
    cdef Index width = table.size[COLUMNS], n = width + table.size[ROWS]
    if rt.failure:
        return False
    table.count[ROWS], table.count[COLUMNS] = table.size[ROWS], width
    cdef double total = given_margins(rt, table, target).total
    cdef bint is_sound = not rt.failure
    rt.failure = OK
    return (
        is_sound and are_positive(target, n)
        and fabs(total - total_of(target, width)) <= ROUNDING_GAP * total
    )


cdef bint wants_equal_sides(Runtime* rt, const Table* table) noexcept nogil:
    """Whether the matrix is symmetric, with equal targets. It has not been renumbered."""
    cdef Index n = table.count[ROWS], k
    cdef double[2] own
    cdef int axis
    if n != table.count[COLUMNS] or table.is_signed:
        return False
    for k in range(0 if table.sums[ROWS] == NULL == table.sums[COLUMNS] else n):
        for axis in range(2):
            own[axis] = 1 if table.sums[axis] == NULL else table.sums[axis][line_at(table, axis, k)]
        if own[ROWS] != own[COLUMNS]:
            return False
    return is_symmetric(rt, &table.job.matrix, table.job.settings.log_input)


cdef bint equalize_blocks(Runtime* rt, Table* table, const Margins* given) noexcept nogil:
    """Rounded statistics can leave unequal totals in each block. False unless there are several."""
    if table.sums[ROWS] == NULL == table.sums[COLUMNS]:
        return False
    cdef const Lines* graph = &table.job.matrix
    cdef double absent = non_edge(table.job.settings.log_input)
    cdef double* target = copy_targets(rt, table, given)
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
        if agree(table, block.sent - block.taken, max(block.sent, block.taken)):
            target[k] *= evened(supply(given, k), block.sent, block.taken)
    release(rt, mark)
    return count > 1


cdef Verdict try_flow(Runtime* rt, Table* table, Vertex* group) noexcept nogil:
    cdef const Settings* settings = table.job.settings
    cdef const double* before = table.margins.target
    cdef Verdict verdict = find_flow(
        rt, &table.job.matrix, width_of(table), table.job.found.edges, non_edge(settings.log_input),
        &table.margins.target, leeway_for(settings.tol, settings.strict, table.is_signed), group,
    )
    table.has_shortfall |= table.margins.target != before
    table.margins.is_symmetric &= not table.has_shortfall
    return verdict


cdef void refuse_line(Runtime* rt, Table* table, Index k) noexcept nogil:
    """Unless k is negative."""
    cdef Vertex* flags = NULL if k < 0 else <Vertex*>take(rt, table.job.matrix.n, sizeof(Vertex))
    if flags != NULL:
        memset(flags, 0, table.job.matrix.n * sizeof(Vertex))
        flags[k] = True
        refuse_lines(rt, table, flags, axis_of(table, k))


cdef void refuse_bare_line(Runtime* rt, Table* table, const Margins* given) noexcept nogil:
    """One with no entry of the sign that its target needs."""
    cdef const Job* job = &table.job
    refuse_line(rt, table, first_bare_vertex(
        rt, &job.matrix, given.width, non_edge(job.settings.log_input), job.found.has_gaps,
        given.target,
    ))


cdef bint split_without_flow(Runtime* rt, Table* table) noexcept nogil:
    """By the cheapest argument that applies. False if none does."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table)
    cdef Pattern pattern = Pattern(
        &job.matrix, width, non_edge(job.settings.log_input), job.found, table.margins.target
    )
    cdef bint is_full = job.found.edges == width * (n - width) > 0
    if job.settings.norm == INFINITY:  # maxima need only an entry in each line
        return is_full
    if table.is_signed or not are_positive(pattern.target, n):
        return False
    if is_full:
        return True
    if diagonal_suffices(rt, &pattern, table.margins.is_symmetric):
        job.parts = split_by_diagonal(rt, &pattern)
        return True
    return has_few_zeros(rt, &pattern)


cdef void split(Runtime* rt, Table* table, const Margins* given) noexcept nogil:
    """Refuse targets that the pattern cannot meet, and set apart the entries that must vanish."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n
    cdef double absent = non_edge(job.settings.log_input)
    job.parts = Partition(min(n, 1), NULL, NULL, NULL, NULL)
    if n == 0 or split_without_flow(rt, table):
        return
    if not table.has_idle_lines:  # else that was done while they were there
        refuse_bare_line(rt, table, given)
    if rt.failure or job.settings.norm == INFINITY:
        return
    cdef Vertex* group = <Vertex*>take(rt, n, sizeof(Vertex))
    cdef Verdict verdict = try_flow(rt, table, group)
    if verdict != MET and equalize_blocks(rt, table, given) and not rt.failure:
        verdict = try_flow(rt, table, group)
    if rt.failure:
        return
    if verdict != MET:
        refuse_lines(rt, table, group, table.transposed != (verdict == ACROSS_FALLS_SHORT))
        return
    job.parts = split_by_flow(rt, &job.matrix, absent, job.found, group)
    # With no target at all, a line is judged by its own entries, and cannot shrink its way out.
    if given.least == 0 and (job.settings.strict or job.parts.count == n) and job.settings.tol:
        refuse_line(rt, table, first_one_way_vertex(rt, &job.matrix))
