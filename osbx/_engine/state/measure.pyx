"""The exact imbalance and potential of the current scaling."""

from libc.math cimport INFINITY, exp

from osbx._engine.base.arithmetic cimport largest_modulus
from osbx._engine.base.runtime cimport run_ranges, take_doubles
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport stored
from osbx._engine.state.entries cimport prepare_both
from osbx._engine.state.forms cimport make_factors, use_log_form
from osbx._engine.state.log_sums_by_rows cimport log_sums_by_rows
from osbx._engine.state.operations cimport operations_of
from osbx._engine.state.problem cimport Scaling, is_measured
from osbx._engine.state.sums cimport log_sum, relative_log


cdef void measure(Problem* p) noexcept nogil:
    if is_measured(p) or p.rt.failure:
        return
    if p.grid.spacing:  # sweeps on integers need no factors, and leave them behind
        make_factors(p)
    if p.scaling.linear and not operations_of(p).measure_linear(p):
        use_log_form(p)
    if not p.scaling.linear and p.sums.spare == NULL:
        p.sums.spare = take_doubles(p.rt, 2 * p.n)
    if not (p.scaling.linear or p.rt.failure):
        operations_of(p).measure_log(p)
    p.sums.version = p.scaling.version


cdef void measure_for_observer(Problem* p) noexcept nogil:
    """Set the imbalance and potential, and nothing that could steer the rest of the solve."""
    cdef Scaling before = p.scaling
    cdef Index version = p.sums.version
    measure(p)
    p.scaling.linear, p.scaling.level = before.linear, before.level
    p.scaling.largest_x, p.sums.version = before.largest_x, version


cdef void sum_log_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef LogSum total
    cdef Index k
    for k in range(low, high):
        total = log_sum(p, &p.rows, k)
        p.sums.row[k], p.sums.spare[2 * k] = total.top, total.rest
        total = log_sum(p, &p.columns, k)
        p.sums.column[k], p.sums.spare[2 * k + 1] = total.top, total.rest


cdef bint sum_logs(Problem* p) noexcept nogil:
    """Store each `LogSum`, with its top in the sums and its rest in `spare`. False on failure."""
    if p.grid.spacing:
        log_sums_by_rows(p)
    elif prepare_both(p):
        run_ranges(p.rt, sum_log_lines, p, p.n, 8 * stored(&p.rows.lines))
    return not p.rt.failure


cdef double compare_logs(Problem* p) noexcept nogil:
    """Finish the measurement from those. Returns the sum of |r − c|, relative to the level."""
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c, ratio
    cdef LogSum row, column
    p.scaling.level = -INFINITY
    p.scaling.largest_x = largest_modulus(p.scaling.x, p.n)
    for k in range(p.n):
        p.scaling.level = max(p.scaling.level, p.sums.row[k], p.sums.column[k])
    if p.scaling.level == -INFINITY:  # no edges
        p.sums.imbalance = 0
        p.sums.potential = p.sums.log_total = -INFINITY
        return 0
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
    p.sums.potential = p.sums.log_total = p.power * p.scaling.level + log(total)
    return gap
