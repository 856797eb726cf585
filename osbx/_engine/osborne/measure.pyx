"""The row and column sums of a square matrix in linear form, by the quickest way that serves."""

from libc.math cimport fabs, log

from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport run_ranges
from osbx._engine.base.simd cimport (
    DOUBLE, FLOAT, LEAST_BAND_ORDER, TINY_ORDER, Array, Band, kernels,
)
from osbx._engine.base.types cimport Index, is_dense, stored
from osbx._engine.matrix.array cimport contiguous_lines
from osbx._engine.osborne.kept cimport Kept, kept_by
from osbx._engine.osborne.rows_only cimport sum_by_rows
from osbx._engine.solver.forms cimport prepare_both, prepare_rows
from osbx._engine.solver.measure cimport add_in_parts, strict_imbalance
from osbx._engine.solver.problem cimport is_absorbed
from osbx._engine.solver.sums cimport linear_sum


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
    """Store each row and column sum of a dense matrix without its own factor, in one pass."""
    cdef Pass work
    work.p = p
    work.array = weights_to_read(p, &work.squared)
    add_in_parts(p, sum_lines, &work, p.n, p.n, p.sums.column)


cdef inline bint needs_no_running_sums(const Problem* p) noexcept nogil:
    """Only cyclic sweeps do, and the first measurement of a full matrix is for other ones."""
    cdef const Kept* kept = kept_by(p)
    return p.n >= LEAST_BAND_ORDER and (
        kept.is_opening or kept.direct.is_stepping or p.n <= TINY_ORDER
        or (p.full.is_full and p.sweeps == 0)
    )


cdef void sum_linear_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef Index k
    for k in range(low, high):
        p.sums.row[k] = linear_sum(&p.rows, k, p.scaling.inverse)
    for k in range(low, high):
        p.sums.column[k] = linear_sum(&p.columns, k, p.scaling.scale)


cdef bint measure_linear(Problem* p) noexcept nogil:
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c
    cdef bint trusted = True
    if p.sums.by_line and not p.records.encoding and prepare_both(p):
        run_ranges(p.rt, sum_linear_lines, p, p.n, 2 * stored(&p.rows.lines))
    elif needs_no_running_sums(p) and is_dense(&p.rows.lines):
        sum_both_ways(p)
    elif prepare_rows(p):
        sum_by_rows(p, &kept_by(p).selector.running)
    if p.rt.failure:
        return True
    for k in range(p.n):
        trusted &= in_range(p.sums.row[k]) & in_range(p.sums.column[k])
        p.sums.row[k] = r = p.sums.row[k] * p.scaling.scale[k]
        p.sums.column[k] = c = p.sums.column[k] * p.scaling.inverse[k]
        gap += fabs(r - c)
        total += r
        if p.goal.strict:
            worst = max(worst, strict_imbalance(p, k))
    p.sums.imbalance = worst if p.goal.strict else gap / total
    p.sums.potential = p.sums.log_total = p.power * p.scaling.level + log(total)
    return trusted
