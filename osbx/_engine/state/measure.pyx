"""The exact imbalance and potential of the current scaling."""

from libc.math cimport INFINITY, exp

from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport run_ranges, take_doubles
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport is_dense, stored
from osbx._engine.state.entries cimport prepare_both, prepare_rows
from osbx._engine.state.forms cimport make_factors, use_log_form
from osbx._engine.state.full_sums cimport sum_both_ways
from osbx._engine.state.log_sums_by_rows cimport log_sums_by_rows
from osbx._engine.state.problem cimport Scaling, is_bipartite, is_measured
from osbx._engine.state.remote cimport ask_for_sums
from osbx._engine.state.rows_only cimport sum_by_rows
from osbx._engine.state.sinkhorn cimport measure_sides, relate_to_targets
from osbx._engine.state.sums cimport linear_sum, log_sum, put_target, relative_log


cdef void measure(Problem* p) noexcept nogil:
    if is_measured(p) or p.rt.failure:
        return
    if p.grid.spacing:  # sweeps on integers need no factors, and leave them behind
        make_factors(p)
    if p.scaling.linear and not measure_linear(p):
        use_log_form(p)
    if not p.scaling.linear:
        measure_log(p)
    p.sums.version = p.scaling.version


cdef void measure_for_observer(Problem* p) noexcept nogil:
    """Set the imbalance and potential, and nothing that could steer the rest of the solve."""
    cdef Scaling before = p.scaling
    cdef Index version = p.sums.version
    measure(p)
    p.scaling.linear, p.scaling.level = before.linear, before.level
    p.scaling.largest_x, p.sums.version = before.largest_x, version


cdef void sum_linear_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef Index k
    for k in range(low, high):
        p.sums.row[k] = linear_sum(&p.rows, k, p.scaling.inverse)
    for k in range(low, high):
        p.sums.column[k] = linear_sum(&p.columns, k, p.scaling.scale)


cdef bint measure_linear(Problem* p) noexcept nogil:
    """False if a sum is out of range."""
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c
    cdef bint trusted = True
    if is_bipartite(p):
        return measure_sides(p)
    if p.sums.by_line and not p.records.encoding and prepare_both(p):
        run_ranges(p.rt, sum_linear_lines, p, p.n, 2 * stored(&p.rows.lines))
    elif p.full.in_use and is_dense(&p.rows.lines):
        sum_both_ways(p)
    elif prepare_rows(p):
        sum_by_rows(p)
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
    p.sums.potential = p.power * p.scaling.level + log(total)
    return trusted


cdef void sum_log_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef LogSum total
    cdef Index k
    for k in range(low, high):
        total = log_sum(p, &p.rows, k)
        p.sums.row[k], p.sums.spare[2 * k] = total.top, total.rest
        total = log_sum(p, &p.columns, k)
        p.sums.column[k], p.sums.spare[2 * k + 1] = total.top, total.rest


cdef void put_targets(Problem* p) noexcept nogil:
    cdef LogSum row, column
    cdef Index k
    for k in range(p.n):
        row = LogSum(p.sums.row[k], p.sums.spare[2 * k])
        column = LogSum(p.sums.column[k], p.sums.spare[2 * k + 1])
        put_target(p, k, &row, &column)
        p.sums.row[k], p.sums.spare[2 * k] = row.top, row.rest
        p.sums.column[k], p.sums.spare[2 * k + 1] = column.top, column.rest


cdef void measure_log(Problem* p) noexcept nogil:
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c, ratio
    cdef LogSum row, column
    if p.sums.spare == NULL:
        p.sums.spare = take_doubles(p.rt, 2 * p.n)
    if p.remote != NULL and not p.rt.failure:
        ask_for_sums(p)
    elif p.grid.spacing and not p.rt.failure:
        log_sums_by_rows(p)
    elif prepare_both(p):
        run_ranges(p.rt, sum_log_lines, p, p.n, 8 * stored(&p.rows.lines))
    if p.rt.failure:
        return
    if is_bipartite(p):
        put_targets(p)
    p.scaling.level = -INFINITY
    p.scaling.largest_x = 0
    for k in range(p.n):
        p.scaling.level = max(p.scaling.level, p.sums.row[k], p.sums.column[k])
        p.scaling.largest_x = max(p.scaling.largest_x, fabs(p.scaling.x[k]))
    if p.scaling.level == -INFINITY:  # no edges
        p.sums.imbalance, p.sums.potential = 0, -INFINITY
        return
    for k in range(p.n):
        row = LogSum(p.sums.row[k], p.sums.spare[2 * k])
        column = LogSum(p.sums.column[k], p.sums.spare[2 * k + 1])
        p.sums.row[k] = relative_log(p, row)
        p.sums.column[k] = relative_log(p, column)
        r, c = exp(p.sums.row[k]), exp(p.sums.column[k])
        gap += fabs(r - c)
        total += c if p.transposed else r
        if p.goal.strict and max(row.top, column.top) > -INFINITY:
            ratio = p.power * (row.top - column.top) + log(row.rest / column.rest)
            worst = max(worst, fabs(ratio))
    p.sums.imbalance = expm1(worst) if p.goal.strict else gap / total
    p.sums.potential = p.power * p.scaling.level + log(total)
    if is_bipartite(p):
        relate_to_targets(p, gap)
