"""Scales the rows and columns of one matrix, by balancing its bipartite graph."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, log
from libc.string cimport memcmp, memcpy, memset

from osbx._engine.base.arithmetic cimport largest_modulus, on_grid, to_power_of_two
from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport (
    BAD_OPTIONS, BAD_START, BAD_TARGETS, INFEASIBLE, OK, ROUNDING_LIMIT, SHRINK, UNEQUAL_TOTALS,
    Report, Settings, clear_report, non_edge, sum_power,
)
from osbx._engine.drivers.job cimport read_values
from osbx._engine.drivers.joining cimport certain_imbalance, shift_apart
from osbx._engine.drivers.solver cimport check_grid, check_start, complete_report, solve_components
from osbx._engine.graph.array cimport adopt_rectangle
from osbx._engine.graph.components cimport Partition
from osbx._engine.graph.flow cimport find_flow
from osbx._engine.graph.support cimport first_bare_vertex, is_symmetric, split_by_flow
from osbx._engine.problems cimport SCALING, choose_problem
from osbx._engine.sinkhorn.margins cimport equalize_totals, total_of
from osbx._engine.state.measure cimport rounding_at


cdef enum:
    ROWS = 0
    COLUMNS = 1
    MOST_TRIES = 12

# Totals may differ by the rounding of single precision, if tol leaves room for that.
cdef double TOTALS_GAP = 2e-7
cdef double LEAST_TOTALS_GAP = 1e-14
cdef double SHOWING_SHARE = 1e-3  # of the imbalance, that rounding may move it unmeasured


cdef inline Index first_vertex(const Table* table, int axis) noexcept nogil:
    return width_of(table) if axis == table.transposed else 0


cdef inline double sign_of(const Table* table, int axis) noexcept nogil:
    return 1 if axis == table.transposed else -1


cdef void adopt_table(Runtime* rt, Table* table) noexcept nogil:
    """From the job's dense array, whose lines are the rows."""
    table.transposed = adopt_rectangle(
        rt, &table.job.matrix, table.size[ROWS], table.size[COLUMNS], &table.job.array
    )


cdef void write_scaling(const Table* table) noexcept nogil:
    cdef const double* x
    cdef Index k
    cdef int axis
    for axis in range(2):
        x = table.job.x + first_vertex(table, axis)
        for k in range(table.size[axis]):
            table.scaling[axis][k] = sign_of(table, axis) * x[k] + 0.0


cdef void read_start(Runtime* rt, Table* table) noexcept nogil:
    cdef Job* job = &table.job
    cdef Index k
    cdef int axis
    cdef double* x0
    if table.start[ROWS] == NULL or rt.failure:
        return
    job.x0 = x0 = take_doubles(rt, job.matrix.n)
    for axis in range(0 if rt.failure else 2):
        for k in range(table.size[axis]):
            x0[first_vertex(table, axis) + k] = sign_of(table, axis) * table.start[axis][k]
    check_start(rt, job)
    if rt.failure == BAD_START:  # by the caller's row or column, not by its vertex
        k, job.report.row, job.report.column = job.report.row, -1, -1
        axis = table.transposed != (k < width_of(table))
        (&job.report.row if axis == ROWS else &job.report.column)[0] = k - first_vertex(table, axis)


cdef Margins given_margins(Runtime* rt, const Table* table, double* target) noexcept nogil:
    """Fills `target`, which has room for every vertex."""
    cdef const Settings* settings = table.job.settings
    cdef double[2] totals
    cdef double usual
    cdef double* own
    cdef Index k
    cdef int axis
    for axis in range(2):
        own = target + first_vertex(table, axis)
        usual = 1
        if axis == COLUMNS and settings.norm != INFINITY:
            usual = <double>table.size[ROWS] / max(table.size[COLUMNS], 1)
        for k in range(table.size[axis]):
            own[k] = usual if table.sums[axis] == NULL else table.sums[axis][k]
            if not own[k] >= 0:
                rt.failure = BAD_TARGETS
        totals[axis] = total_of(own, table.size[axis])
    cdef double gap = max(min(TOTALS_GAP, settings.tol / 4), LEAST_TOTALS_GAP) * totals[ROWS]
    if table.job.matrix.n and not 0 < totals[ROWS] <= totals[ROWS] + totals[COLUMNS] <= DBL_MAX:
        rt.failure = BAD_TARGETS
    elif settings.norm == INFINITY:
        if table.sums[ROWS] != NULL or table.sums[COLUMNS] != NULL:
            rt.failure = BAD_OPTIONS
    elif not (rt.failure or fabs(totals[ROWS] - totals[COLUMNS]) <= gap):
        rt.failure = UNEQUAL_TOTALS
    return margins_for(table, target, totals[ROWS])


cdef void refuse_targets(Runtime* rt, Table* table, const Vertex* flags, int axis) noexcept nogil:
    """The flagged lines of `axis` need more than the other flagged ones can give."""
    rt.failure = INFEASIBLE
    cdef Index k, n = table.size[axis]
    for k in range(n - 1, -1, -1):
        if flags[first_vertex(table, axis) + k]:
            (&table.job.report.row if axis == ROWS else &table.job.report.column)[0] = k
    for axis in range(2 if table.witness[ROWS] != NULL else 0):
        memcpy(
            table.witness[axis], flags + first_vertex(table, axis),
            table.size[axis] * sizeof(Vertex),
        )


cdef void split(Runtime* rt, Table* table) noexcept nogil:
    """Refuse targets that the pattern cannot meet, and set apart the entries that must vanish."""
    cdef Job* job = &table.job
    cdef const double* target = table.margins.target
    cdef Index n = job.matrix.n, width = width_of(table), k
    cdef double absent = non_edge(job.settings.log_input)
    cdef bint is_plain = job.found.edges == width * (n - width) > 0
    job.parts = Partition(min(n, 1), NULL, NULL, NULL, NULL)
    for k in range(n):
        is_plain &= target[k] > 0
    if is_plain or n == 0:
        return
    cdef Vertex* group = <Vertex*>take(rt, n, sizeof(Vertex))
    k = first_bare_vertex(rt, &job.matrix, absent, target)
    if k >= 0:
        memset(group, 0, n * sizeof(Vertex))
        group[k] = True
        refuse_targets(rt, table, group, table.transposed != (k < width))
    elif rt.failure or job.settings.norm == INFINITY:
        return
    elif find_flow(rt, &job.matrix, width, absent, target, group):
        job.parts = split_by_flow(rt, &job.matrix, absent, job.found, group)
    elif not rt.failure:
        refuse_targets(rt, table, group, table.transposed)


cdef bint wants_equal_sides(Runtime* rt, const Table* table) noexcept nogil:
    cdef const Margins* margins = &table.margins
    cdef Index n = margins.width
    return (
        table.size[ROWS] == table.size[COLUMNS]
        and not memcmp(margins.target, margins.target + n, n * sizeof(double))
        and is_symmetric(rt, &table.job.matrix, table.job.settings.log_input)
    )


cdef void make_final(Table* table, bint symmetric) noexcept nogil:
    """Give the two scalings equal means, or make them equal, and round them."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table), k
    cdef double* x = job.x
    cdef double middle = total_of(x, width) / width + total_of(x + width, n - width) / (n - width)
    for k in range(n):
        x[k] -= on_grid(middle / 2, job.grid.spacing)
    for k in range(width if symmetric else 0):
        x[width + k] = on_grid((x[width + k] - x[k]) / 2, job.grid.spacing)
        x[k] = -x[width + k]


cdef bint shift_could_show(const Job* job, double tol) noexcept nogil:
    """Whether the rounding in `make_final` could move the imbalance much, or across tol."""
    cdef double largest = largest_modulus(job.x, job.matrix.n), imbalance = job.report.imbalance
    cdef double rounding = 2 * rounding_at(sum_power(job.settings.norm) * largest)
    return rounding > SHOWING_SHARE * imbalance or imbalance <= tol < imbalance + rounding


cdef double final_imbalance(Runtime* rt, Job* job, const Margins* given, double tol) noexcept nogil:
    cdef const void* equalized = job.given
    job.given = given
    cdef double imbalance = certain_imbalance(rt, job, tol)
    job.given = equalized
    return imbalance


cdef void solve_and_join(
    Runtime* rt, Table* table, Settings* settings, const Margins* given
) noexcept nogil:
    """Making x and y final can cost a little of the tolerance. The solve then goes on."""
    cdef Job* job = &table.job
    cdef Report* report = &job.report
    cdef double tol = settings.tol
    cdef bint symmetric = wants_equal_sides(rt, table)
    cdef Mark mark = rt.free
    cdef Index k
    for _ in range(MOST_TRIES):
        report.sweeps, report.imbalance = 0, 0
        solve_components(rt, job)
        if job.parts.count > 1 and not rt.failure:
            shift_apart(rt, job, log(table.margins.total), job.grid.spacing)
        if rt.failure:
            return
        make_final(table, symmetric)
        job.earlier_sweeps += report.sweeps
        if (
            symmetric or job.parts.count > 1 or given.target != table.margins.target
            or report.status == ROUNDING_LIMIT or shift_could_show(job, tol)
        ):
            report.imbalance = final_imbalance(rt, job, given, tol)
        if report.imbalance <= tol or report.status != OK or rt.failure:
            break
        release(rt, mark)
        job.x0, job.kept = job.x, NULL
        settings.tol /= 4
    report.sweeps = job.earlier_sweeps
    if report.imbalance <= tol:
        report.status = OK
    elif report.status == OK:
        report.status = ROUNDING_LIMIT
    if settings.power_of_two and not rt.failure:
        for k in range(job.matrix.n):
            job.x[k] = to_power_of_two(job.x[k], k < given.width)
        report.imbalance = final_imbalance(rt, job, given, tol)


cdef Margins read_targets(Runtime* rt, Table* table) noexcept nogil:
    """The job gets targets with equal totals. Those given are returned, to judge the result."""
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table)
    cdef double* target = take_doubles(rt, n)
    if rt.failure:
        return table.margins
    cdef Margins given = given_margins(rt, table, target)
    table.margins = given
    cdef bint are_equal = total_of(target, width) == total_of(target + width, n - width)
    if not (are_equal or job.settings.norm == INFINITY):
        table.margins.target = target = take_doubles(rt, n)
        if not rt.failure:
            memcpy(target, given.target, n * sizeof(double))
            table.margins.total = equalize_totals(target, width, n)
    return given


cdef void read_table(Runtime* rt, Table* table) noexcept nogil:
    """Check the values. A fault is reported by the caller's row and column, not by vertices."""
    cdef Report* report = &table.job.report
    if not rt.failure:
        clear_report(report)
        read_values(rt, &table.job, False)
    if report.row >= 0:
        report.row -= width_of(table)
    if table.transposed:
        report.row, report.column = report.column, report.row


cdef void equilibrate(Runtime* rt, Table* table) noexcept nogil:
    """Fill in the scalings and the job's report."""
    cdef Job* job = &table.job
    cdef Settings settings
    cdef Margins given
    read_table(rt, table)
    if not rt.failure:
        settings = job.settings[0]
        settings.reducible = SHRINK
        job.settings = &settings
        given = read_targets(rt, table)
        read_start(rt, table)
    if not rt.failure:
        split(rt, table)
        check_grid(rt, job)
    job.x, job.given = take_doubles(rt, job.matrix.n), &table.margins
    if not rt.failure and job.matrix.n > 0:
        job.report.components = job.parts.count
        choose_problem(job, SCALING)
        solve_and_join(rt, table, &settings, &given)
    complete_report(rt, job)
    job.settings = NULL
    if not rt.failure:
        write_scaling(table)
