"""Checks the targets of a table, by themselves and against its pattern."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport (
    BAD_OPTIONS, BAD_TARGETS, UNEQUAL_TOTALS, Index, Lines, Vertex, neighbor, non_edge,
)
from osbx._engine.calls.table cimport (
    COLUMNS, ROWS, axis_of, first_vertex, line_at, margins_for, refuse_lines, width_of,
)
from osbx._engine.drivers.job cimport Job
from osbx._engine.graph.components cimport Partition
from osbx._engine.graph.flow cimport find_flow
from osbx._engine.graph.support cimport first_bare_vertex, split_by_flow
from osbx._engine.graph.union_find cimport find_root, unite
from osbx._engine.sinkhorn.margins cimport equalize_totals, size_of, supply, total_of

cdef double ROUNDING_GAP = 1e-14  # between the totals, which any tolerance lets through

# A part of the graph that no entry joins to the rest.
cdef struct Block:
    double supply
    double across  # the moduli of the targets across its lines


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
        for k in range(table.count[axis]):
            own[k] = usual if sums == NULL else sums[line_at(table, axis, k)]
            least = min(least, fabs(own[k]) or INFINITY)
            if not (own[k] >= 0 or table.is_signed):
                rt.failure = BAD_TARGETS
        totals[axis] = total_of(own, table.count[axis])
        sizes[axis] = size_of(own, table.count[axis])
    cdef double size = max(sizes[ROWS], sizes[COLUMNS]) if table.is_signed else totals[ROWS]
    if table.job.matrix.n and not (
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
    cdef bint are_equal = total_of(target, width) == total_of(target + width, n - width)
    if not (are_equal or table.job.settings.norm == INFINITY):
        target = copy_targets(rt, table, &given)
        if not rt.failure:
            table.margins.total = equalize_totals(target, width, n)
    return given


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
        block.supply += supply(given, k)
        block.across += fabs(target[k]) if k < given.width else 0
    for k in range(given.width):
        block = blocks + find_root(root, <Vertex>k)
        if block.across and agree(table, block.supply, block.across + max(block.supply, 0.0)):
            target[k] += fabs(target[k]) * (block.supply / block.across)
    release(rt, mark)
    return count > 1


cdef inline bint can_flow(Runtime* rt, const Table* table, Vertex* group) noexcept nogil:
    cdef double absent = non_edge(table.job.settings.log_input)
    return find_flow(rt, &table.job.matrix, width_of(table), absent, table.margins.target, group)


cdef void split(Runtime* rt, Table* table, const Margins* given) noexcept nogil:
    """Refuse targets that the pattern cannot meet, and set apart the entries that must vanish."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table), k
    cdef double absent = non_edge(job.settings.log_input)
    cdef bint is_plain = job.found.edges == width * (n - width) > 0 and not table.is_signed
    job.parts = Partition(min(n, 1), NULL, NULL, NULL, NULL)
    for k in range(n):
        is_plain &= given.target[k] > 0
    if is_plain or n == 0:
        return
    cdef Vertex* group = <Vertex*>take(rt, n, sizeof(Vertex))
    k = first_bare_vertex(rt, &job.matrix, width, absent, given.target)
    if k >= 0:
        memset(group, 0, n * sizeof(Vertex))
        group[k] = True
        refuse_lines(rt, table, group, axis_of(table, k))
    elif rt.failure or job.settings.norm == INFINITY:
        return
    elif can_flow(rt, table, group) or (
        equalize_blocks(rt, table, given) and can_flow(rt, table, group)
    ):
        job.parts = split_by_flow(rt, &job.matrix, absent, job.found, group)
    elif not rt.failure:
        refuse_lines(rt, table, group, table.transposed)
