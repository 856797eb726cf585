"""Every update at once, from the row and column sums of one pass over the matrix.

On a matrix with few zeros this needs no more sweeps than the cyclic order. No update waits for
another, and each pass is the measurement too. By Cauchy-Schwarz it never raises Φ.
"""

from libc.string cimport memset

from osbx._engine.base.runtime cimport lines_per_poll, run_tasks, stopped, take_doubles
from osbx._engine.base.simd cimport BAND, DOUBLE, FLOAT, Band, LogSum, kernels
from osbx._engine.base.types cimport Index
from osbx._engine.graph.array cimport Array, contiguous_lines
from osbx._engine.state.entries cimport prepare_rows
from osbx._engine.state.forms cimport try_linear_form, x_changed
from osbx._engine.state.problem cimport is_absorbed, mark_moved
from osbx._engine.state.update cimport log_step


cdef enum:
    # Each part has column sums of its own. Their number depends on n alone, and so does x.
    LEAST_PART_ROWS = 192
    MOST_PARTS = 8

# Rounded moduli serve until the next sweep may be the last, or their rounding could show.
cdef double LAST_GAIN = 16
cdef double ROUGH_FLOOR = 1e-4

cdef struct Pass:
    Problem* p
    Array array
    bint squared
    Index parts
    Index offset    # within each part, of the rows to sum before the next poll
    Index step


cdef void sum_part(void* argument, Index part) noexcept nogil:
    cdef const Pass* work = <Pass*>argument
    cdef Problem* p = work.p
    cdef Index low = p.n * part // work.parts + work.offset
    cdef Band band = Band(
        p.n, low, min(low + work.step, p.n * (part + 1) // work.parts),
        work.array.data + low * work.array.line_stride, work.array.line_stride, p.full.rounded,
        p.scaling.scale, p.scaling.inverse, p.sums.row, p.sums.column,
    )
    if part > 0:
        band.column = p.full.partial_sums + (part - 1) * p.n
    if work.offset == 0:
        memset(band.column, 0, p.n * sizeof(double))
    kernels.sum_both_ways(&band, work.array.kind, work.squared)


cdef Array weights_to_read(Problem* p, bint* squared) noexcept nogil:
    squared[0] = p.power == 2 and not is_absorbed(p)
    if is_absorbed(p) or p.power not in (1, 2):
        prepare_rows(p)
        return contiguous_lines(p.rows.weights, DOUBLE, p.n)
    if p.full.rough:
        return contiguous_lines(p.full.rounded, FLOAT, p.n)
    if p.rows.lines.value == NULL:
        return p.full.array[0]
    return contiguous_lines(p.rows.lines.value, DOUBLE, p.n)


cdef void sum_both_ways(Problem* p) noexcept nogil:
    """Store each row and column sum of a dense matrix without its own factor."""
    cdef Index n = p.n, part, k
    cdef Pass work
    work.p, work.offset = p, 0
    work.array = weights_to_read(p, &work.squared)
    work.parts = min(max(n // LEAST_PART_ROWS, 1), <int>MOST_PARTS)
    work.step = lines_per_poll(n, n * n) // BAND * BAND + BAND
    if work.parts > 1 and p.full.partial_sums == NULL:
        p.full.partial_sums = take_doubles(p.rt, (work.parts - 1) * n)
    while work.offset * work.parts < n and not stopped(p.rt, min(work.parts * work.step, n) * n):
        run_tasks(p.rt, sum_part, &work, work.parts)
        work.offset += work.step
    for part in range(0 if p.rt.failure else work.parts - 1):
        for k in range(n):
            p.sums.column[k] += p.full.partial_sums[part * n + k]


cdef void update_all(Problem* p) noexcept nogil:
    """For a problem that has been measured."""
    cdef double level = p.scaling.level
    cdef Index k
    p.updates += p.n
    p.full.rough &= p.sums.imbalance > max(LAST_GAIN * p.goal.tol, ROUGH_FLOOR)
    if p.scaling.linear:
        kernels.even_out(p.n, p.sums.row, p.sums.column, p.scaling.scale, p.scaling.inverse)
        mark_moved(p)
        return
    for k in range(p.n):
        p.scaling.x[k] += log_step(
            p, LogSum(level + p.sums.row[k] / p.power, 1),
            LogSum(level + p.sums.column[k] / p.power, 1), level, &p.stats,
        )
    x_changed(p)
    try_linear_form(p)
