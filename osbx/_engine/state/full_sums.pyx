"""Every update at once, from the row and column sums of one pass over the matrix.

On a matrix with few zeros this needs no more sweeps than the cyclic order. No update waits for
another, and each pass is the measurement too. By Cauchy-Schwarz it never raises Φ. On a bipartite
graph under the maximum norm it is Ruiz's iteration.
"""

from osbx._engine.base.arithmetic cimport on_grid
from osbx._engine.base.simd cimport DOUBLE, FLOAT, Band, LogSum, kernels
from osbx._engine.base.types cimport Index
from osbx._engine.graph.array cimport Array, contiguous_lines
from osbx._engine.state.entries cimport prepare_rows
from osbx._engine.state.forms cimport try_linear_form, x_changed
from osbx._engine.state.parts cimport add_in_parts
from osbx._engine.state.problem cimport is_absorbed, mark_moved
from osbx._engine.state.update cimport log_step


# Rounded moduli serve until the next sweep may be the last, or their rounding could show.
cdef double LAST_GAIN = 16
cdef double ROUGH_FLOOR = 1e-4

cdef struct Pass:
    Problem* p
    Array array
    bint squared


cdef void sum_lines(void* argument, Index low, Index high, double* columns) noexcept nogil:
    cdef const Pass* work = <Pass*>argument
    cdef Problem* p = work.p
    cdef Band band = Band(
        p.n, low, high, work.array.data + low * work.array.line_stride, work.array.line_stride,
        p.full.rounded, p.scaling.scale, p.scaling.inverse, p.sums.row, columns,
    )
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
    cdef Pass work
    work.p = p
    work.array = weights_to_read(p, &work.squared)
    add_in_parts(p, sum_lines, &work, p.n, p.n, p.sums.column)


cdef void update_all(Problem* p) noexcept nogil:
    """For a problem that has been measured."""
    cdef double level = p.scaling.level, step
    cdef Index k
    p.updates += p.n
    p.full.rough &= p.sums.imbalance > max(LAST_GAIN * p.goal.tol, ROUGH_FLOOR)
    if p.scaling.linear:
        kernels.even_out(p.n, p.sums.row, p.sums.column, p.scaling.scale, p.scaling.inverse)
        mark_moved(p)
        return
    for k in range(p.n):
        step = log_step(
            p, LogSum(level + p.sums.row[k] / p.power, 1),
            LogSum(level + p.sums.column[k] / p.power, 1), level, &p.stats,
        )
        p.scaling.x[k] += on_grid(step, p.grid.spacing)
    x_changed(p)
    try_linear_form(p)
