"""Makes every largest modulus of a table 1, by a matching or by two passes."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport to_power_of_two
from osbx._engine.base.runtime cimport take, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport ROUNDING_LIMIT, Index, Lines, Vertex, stored
from osbx._engine.calls.table cimport (
    COLUMNS, MATCHING, ROWS, axis_of, center_sides, first_vertex, line_at, refuse_lines, width_of,
)
from osbx._engine.drivers.job cimport Job
from osbx._engine.graph.support cimport is_symmetric
from osbx._engine.maxima.matching cimport match_and_scale
from osbx._engine.maxima.passes cimport even_lines_first, even_lines_last, find_tops


cdef Lines in_logarithms(Runtime* rt, const Job* job) noexcept nogil:
    cdef Lines logs = job.matrix
    cdef double* values
    if not job.settings.log_input:
        logs.value = values = take_doubles(rt, stored(&logs))
        if not rt.failure:
            kernels.log(stored(&logs), job.matrix.value, values)
    return logs


cdef void refuse_empty_line(Runtime* rt, Table* table, Vertex* flags) noexcept nogil:
    """After two passes, which leave an infinite x at such a line."""
    cdef const double* x = table.job.x
    cdef Index n = 0 if rt.failure else table.job.matrix.n, k = 0
    while k < n and fabs(x[k]) < INFINITY:
        k += 1
    if k < n:
        memset(flags, 0, n * sizeof(Vertex))
        flags[k] = True
        refuse_lines(rt, table, flags, axis_of(table, k))


cdef void scale_by_matching(
    Runtime* rt, Table* table, const Lines* logs, Vertex* mate
) noexcept nogil:
    cdef Job* job = &table.job
    cdef Index first = first_vertex(table, ROWS), across = first_vertex(table, COLUMNS), k
    if table.count[ROWS] != table.count[COLUMNS]:
        for k in range(logs.n):
            mate[k] = True
        refuse_lines(rt, table, mate, table.count[ROWS] < table.count[COLUMNS])
    elif match_and_scale(rt, logs, job.x, mate):
        center_sides(table, is_symmetric(rt, &job.matrix, job.settings.log_input))
    elif not rt.failure:
        refuse_lines(rt, table, mate, table.transposed)
    if table.matching != NULL and not rt.failure:
        memset(table.matching, 0xFF, table.size[ROWS] * sizeof(Vertex))
        for k in range(table.count[ROWS]):
            table.matching[line_at(table, ROWS, k)] = <Vertex>line_at(
                table, COLUMNS, mate[first + k] - across
            )


cdef double imbalance_of(
    Runtime* rt, const Table* table, const Lines* logs, double* top
) noexcept nogil:
    """The same measure as Ruiz's iteration has."""
    cdef double gap = 0, worst = 0
    cdef Index k
    find_tops(rt, logs, width_of(table), table.job.x, top)
    if rt.failure:
        return 0
    kernels.exp(logs.n, top, top)
    for k in range(logs.n):
        gap, worst = gap + fabs(top[k] - 1), max(worst, fabs(top[k] - 1))
    return worst if table.job.settings.strict else gap / table.count[ROWS]


cdef void scale_directly(Runtime* rt, Table* table) noexcept nogil:
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, k
    cdef Lines logs = in_logarithms(rt, job)
    job.x = take_doubles(rt, n)
    cdef Vertex* spare = <Vertex*>take(rt, n, sizeof(Vertex))
    if table.matching != NULL and n == 0:
        memset(table.matching, 0xFF, table.size[ROWS] * sizeof(Vertex))
    if rt.failure or n == 0:
        return
    if table.transposed and table.rule != MATCHING:
        even_lines_last(rt, &logs, width_of(table), job.x)
    else:
        even_lines_first(rt, &logs, width_of(table), job.x)
    refuse_empty_line(rt, table, spare)
    if table.rule == MATCHING and not rt.failure:
        scale_by_matching(rt, table, &logs, spare)
    cdef double* top = take_doubles(rt, n)
    if rt.failure:
        return
    job.report.sweeps, job.report.updates, job.report.components = 1, n, 1
    job.report.imbalance = imbalance_of(rt, table, &logs, top)
    if job.report.imbalance > job.settings.tol:
        job.report.status = ROUNDING_LIMIT
    if job.settings.power_of_two:
        for k in range(n):
            job.x[k] = to_power_of_two(job.x[k], k < width_of(table))
        job.report.imbalance = imbalance_of(rt, table, &logs, top)
