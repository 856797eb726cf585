"""Makes every largest modulus of a table 1, by a matching or by two passes."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport in_range, to_power_of_two
from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport ROUNDING_LIMIT, Index, Lines, Vertex, stored
from osbx._engine.calls.table cimport (
    COLUMNS, MATCHING, ROWS, axis_of, center_sides, first_vertex, line_at, refuse_lines, width_of,
)
from osbx._engine.drivers.job cimport Job
from osbx._engine.graph.symmetry cimport is_symmetric
from osbx._engine.graph.tops cimport even_lines_first, even_lines_last, find_largest, find_tops
from osbx._engine.maxima.matching cimport match_and_scale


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


cdef bint divide_by_largest(Runtime* rt, Table* table) noexcept nogil:
    """xGEEQU's rule, with no logarithm of an entry. False if that would leave the safe range."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table), first, k
    cdef Mark mark = rt.free
    cdef double* factor = take_doubles(rt, n)
    cdef bint fits = not (rt.failure or job.settings.log_input)
    cdef int axis
    for k in range(n if fits else 0):
        factor[k] = 1
    for axis in range(2 if fits else 0):
        find_largest(rt, &job.matrix, width, factor, factor, job.x, job.x)
        first = first_vertex(table, axis)
        for k in range(first, first if rt.failure else first + table.count[axis]):
            fits &= in_range(job.x[k])
            factor[k] = 1 / job.x[k] if fits else 1
    if fits and not rt.failure:
        kernels.log(n, factor, job.x)
        for k in range(width):
            job.x[k] = -job.x[k]
    release(rt, mark)
    return fits


cdef double imbalance_of(Runtime* rt, const Table* table, const Lines* logs) noexcept nogil:
    """The same measure as Ruiz's iteration has. It multiplies if there are no `logs`."""
    cdef const Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table), k
    cdef double* top = take_doubles(rt, n)
    cdef double* factor = take_doubles(rt, 0 if logs.n else n)
    cdef double gap = 0, worst = 0
    if rt.failure:
        return 0
    if logs.n:
        find_tops(rt, logs, width, job.x, top)
        kernels.exp(n, top, top)
    else:
        for k in range(n):
            factor[k] = -job.x[k] if k < width else job.x[k]
        kernels.exp(n, factor, factor)
        find_largest(rt, &job.matrix, width, factor, factor, top, top)
        for k in range(n):
            top[k] *= factor[k]
    for k in range(n):
        gap, worst = gap + fabs(top[k] - 1), max(worst, fabs(top[k] - 1))
    return worst if job.settings.strict else gap / table.count[ROWS]


cdef void scale_in_logarithms(Runtime* rt, Table* table, const Lines* logs) noexcept nogil:
    cdef Vertex* spare = <Vertex*>take(rt, logs.n, sizeof(Vertex))
    if rt.failure:
        return
    if table.transposed and table.rule != MATCHING:
        even_lines_last(rt, logs, width_of(table), table.job.x)
    else:
        even_lines_first(rt, logs, width_of(table), table.job.x)
    refuse_empty_line(rt, table, spare)
    if table.rule == MATCHING and not rt.failure:
        scale_by_matching(rt, table, logs, spare)


cdef void scale_directly(Runtime* rt, Table* table) noexcept nogil:
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, k
    cdef Lines logs = Lines(0, NULL, NULL, NULL)
    job.x = take_doubles(rt, n)
    if table.matching != NULL and n == 0:
        memset(table.matching, 0xFF, table.size[ROWS] * sizeof(Vertex))
    if rt.failure or n == 0:
        return
    if table.rule == MATCHING or not divide_by_largest(rt, table):
        logs = in_logarithms(rt, job)
        scale_in_logarithms(rt, table, &logs)
    if rt.failure:
        return
    job.report.sweeps, job.report.updates, job.report.components = 1, n, 1
    job.report.imbalance = imbalance_of(rt, table, &logs)
    if job.report.imbalance > job.settings.tol:
        job.report.status = ROUNDING_LIMIT
    if job.settings.power_of_two:
        for k in range(n):
            job.x[k] = to_power_of_two(job.x[k], k < width_of(table))
        job.report.imbalance = imbalance_of(rt, table, &logs)
