"""The exact imbalance and potential of the current scaling."""

from libc.math cimport INFINITY, exp
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport largest_modulus, log_ratio
from osbx._engine.base.runtime cimport lines_per_poll, run_ranges, run_tasks, stopped, take_doubles
from osbx._engine.base.simd cimport BAND, LogSum, kernels
from osbx._engine.base.types cimport Lines, line_length, line_start, neighbor, stored
from osbx._engine.solver.forms cimport make_factors, prepare_both, use_log_form
from osbx._engine.solver.log_window cimport LogWindow, log_of_entry, open_window
from osbx._engine.solver.operations cimport operations_of
from osbx._engine.solver.problem cimport Scaling, is_measured
from osbx._engine.solver.sums cimport log_sum, relative_log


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
    if p.grid.spacing:
        log_sums_by_rows(p)
    elif prepare_both(p):
        run_ranges(p.rt, sum_log_lines, p, p.n, 8 * stored(&p.rows.lines))
    return not p.rt.failure


cdef double compare_logs(Problem* p) noexcept nogil:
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


# Every row and column sum by log-sum-exp, with no transpose and no array of logarithms.
#
# Fixed point measures this way, since its updates need neither.

cdef enum:
    BATCH = 256

# Terms wait here, so that their exponentials can be taken together.
cdef struct Terms:
    Index count
    double[BATCH] z
    double* sum[BATCH]


cdef void add_terms(Terms* terms) noexcept nogil:
    cdef Index t
    kernels.exp(terms.count, terms.z, terms.z)
    for t in range(terms.count):
        terms.sum[t][0] += terms.z[t]
    terms.count = 0


cdef inline void add_term(Terms* terms, double z, double* total) noexcept nogil:
    terms.z[terms.count], terms.sum[terms.count] = z, total
    terms.count += 1
    if terms.count == BATCH:
        add_terms(terms)


cdef inline void visit_entries(Problem* p, Terms* terms) noexcept nogil:
    """Raise the tops or, given `terms`, add to the rests."""
    cdef Lines rows = p.rows.lines
    cdef const double* x = p.scaling.x
    cdef double* row_top = p.sums.row
    cdef double* column_top = p.sums.column
    cdef double* rests = p.sums.spare
    cdef double entry
    cdef Index k, j, e, first
    cdef LogWindow window
    open_window(&window, &p.rows.lines, p.settings.log_input)
    for k in range(p.n):
        first = line_start(&rows, k)
        for e in range(first, line_start(&rows, k + 1)):
            j, entry = neighbor(&rows, e, first), log_of_entry(&window, e)
            if j == k or entry == -INFINITY:
                continue
            if terms == NULL:
                row_top[k] = max(row_top[k], entry + (x[k] - x[j]))
                column_top[j] = max(column_top[j], entry + (x[k] - x[j]))
            else:
                add_term(terms, log_ratio(p.power, entry, x[k], x[j], row_top[k]), rests + 2 * k)
                add_term(
                    terms, log_ratio(p.power, entry, x[k], x[j], column_top[j]), rests + 2 * j + 1
                )
        if stopped(p.rt, 8 * line_length(&rows, k)):
            return


cdef void log_sums_by_rows(Problem* p) noexcept nogil:
    """The tops go to the sums, and the rests to `spare`, row and column in turn."""
    cdef Terms terms
    cdef Index k
    for k in range(p.n):
        p.sums.row[k] = p.sums.column[k] = -INFINITY
        p.sums.spare[2 * k] = p.sums.spare[2 * k + 1] = p.use_max
    visit_entries(p, NULL)
    if not p.use_max:
        terms.count = 0
        visit_entries(p, &terms)
        add_terms(&terms)


# Shares among threads a sum over dense lines.
#
# Each part of the lines has sums of its own. Their number depends on the size alone, and so does x.

cdef enum:
    LEAST_LINES = 192
    MOST_PARTS = 8

cdef struct Parts:
    PartTask task
    void* argument
    Index lines
    Index width
    Index count
    Index offset    # within each part, of the lines to add before the next poll
    Index step
    double* first
    double* others


cdef void add_part(void* argument, Index part) noexcept nogil:
    cdef const Parts* parts = <Parts*>argument
    cdef Index low = parts.lines * part // parts.count + parts.offset
    cdef Index high = min(low + parts.step, parts.lines * (part + 1) // parts.count)
    cdef double* sums = parts.others + (part - 1) * parts.width if part else parts.first
    if parts.offset == 0:
        memset(sums, 0, parts.width * sizeof(double))
    if low < high:
        parts.task(parts.argument, low, high, sums)


cdef void add_in_parts(
    Problem* p, PartTask task, void* argument, Index lines, Index width, double* sums
) noexcept nogil:
    cdef Index count = min(max(lines // LEAST_LINES, 1), <int>MOST_PARTS), part, k
    cdef Index step = lines_per_poll(lines, lines * width) // BAND * BAND + BAND
    if count > 1 and p.sums.of_parts == NULL:
        p.sums.of_parts = take_doubles(p.rt, (count - 1) * width)
    cdef Parts parts = Parts(task, argument, lines, width, count, 0, step, sums, p.sums.of_parts)
    while parts.offset * count < lines and not stopped(p.rt, min(count * step, lines) * width):
        run_tasks(p.rt, add_part, &parts, count)
        parts.offset += step
    for part in range(0 if p.rt.failure else count - 1):
        for k in range(width):
            sums[k] += parts.others[part * width + k]
