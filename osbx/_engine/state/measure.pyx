"""The exact imbalance and potential of the current scaling."""

from libc.math cimport INFINITY

from osbx._engine.state.problem cimport in_range, prepare_both, prepare_rows, use_log_form
from osbx._engine.state.rows_only cimport sum_by_rows
from osbx._engine.base.runtime cimport run_ranges, take_doubles
from osbx._engine.state.sums cimport LogSum, linear_sum, log_sum, relative_log
from osbx._engine.base.types cimport stored


cdef void measure(Problem* p) noexcept nogil:
    if p.measured or p.rt.failure:
        return
    if p.linear and not measure_linear(p):
        use_log_form(p)
    if not p.linear:
        measure_log(p)
    p.measured = True


cdef void peek(Problem* p) noexcept nogil:
    """Set the imbalance and potential, and nothing that could steer the rest of the solve."""
    cdef bint linear = p.linear, measured = p.measured
    cdef double level = p.level, reach = p.reach
    measure(p)
    p.linear, p.measured, p.level, p.reach = linear, measured, level, reach


cdef void sum_linear_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef Index k
    for k in range(low, high):
        p.row_sum[k] = linear_sum(&p.rows, k, p.inverse)
    for k in range(low, high):
        p.column_sum[k] = linear_sum(&p.columns, k, p.scale)


cdef bint measure_linear(Problem* p) noexcept nogil:
    """False if a sum is out of range."""
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c
    cdef bint trusted = True
    # Only block methods have a colouring. For them the sums must be open to threads.
    if p.coloring != NULL and prepare_both(p):
        run_ranges(p.rt, sum_linear_lines, p, p.n, 2 * stored(&p.rows.entries))
    elif prepare_rows(p):
        sum_by_rows(p)
    if p.rt.failure:
        return True
    for k in range(p.n):
        trusted &= in_range(p.row_sum[k]) & in_range(p.column_sum[k])
        p.row_sum[k] = r = p.row_sum[k] * p.scale[k]
        p.column_sum[k] = c = p.column_sum[k] * p.inverse[k]
        gap += fabs(r - c)
        total += r
        if p.strict:
            worst = max(worst, skew(p, k))
    p.imbalance = worst if p.strict else gap / total
    p.potential = p.power * p.level + log(total)
    return trusted


cdef void sum_log_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef LogSum total
    cdef Index k
    for k in range(low, high):
        total = log_sum(p, &p.rows, k, 0)
        p.row_sum[k], p.spare_sums[2 * k] = total.top, total.rest
        total = log_sum(p, &p.columns, k, 0)
        p.column_sum[k], p.spare_sums[2 * k + 1] = total.top, total.rest


cdef void measure_log(Problem* p) noexcept nogil:
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c, ratio
    cdef LogSum row, column
    if p.spare_sums == NULL:
        p.spare_sums = take_doubles(p.rt, 2 * p.n)
    if prepare_both(p):
        run_ranges(p.rt, sum_log_lines, p, p.n, 8 * stored(&p.rows.entries))
    if p.rt.failure:
        return
    p.level = -INFINITY
    p.reach = 0
    for k in range(p.n):
        p.level = max(p.level, p.row_sum[k])
        p.reach = max(p.reach, fabs(p.x[k]))
    if p.level == -INFINITY:  # no edges
        p.imbalance, p.potential = 0, -INFINITY
        return
    for k in range(p.n):
        row = LogSum(p.row_sum[k], p.spare_sums[2 * k])
        column = LogSum(p.column_sum[k], p.spare_sums[2 * k + 1])
        p.row_sum[k] = relative_log(p, row)
        p.column_sum[k] = relative_log(p, column)
        r, c = exp(p.row_sum[k]), exp(p.column_sum[k])
        gap += fabs(r - c)
        total += c if p.transposed else r
        if p.strict and max(row.top, column.top) > -INFINITY:
            ratio = p.power * (row.top - column.top) + log(row.rest / column.rest)
            worst = max(worst, fabs(ratio))
    p.imbalance = expm1(worst) if p.strict else gap / total
    p.potential = p.power * p.level + log(total)
