"""Scales the rows and columns of one matrix, by balancing its bipartite graph."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, log

from osbx._engine.base.arithmetic cimport largest_modulus, range_of, to_power_of_two
from osbx._engine.base.runtime cimport Mark, release, take_doubles
from osbx._engine.base.types cimport (
    INFEASIBLE, OK, ROUNDING_LIMIT, SHRINK, Index, Report, Settings, sum_power,
)
from osbx._engine.calls.idle cimport (
    drop_zero_targets, forbid_entries, name_zero_targets, place_zero_targets,
)
from osbx._engine.calls.maxima cimport scale_directly
from osbx._engine.calls.table cimport (
    COLUMNS, HARMLESS_RANGE, ROWS, SWEEPS, bring_neighbors_close, center_sides, drop_empty_lines,
    drop_zeros, read_start, read_table, width_of, write_scaling,
)
from osbx._engine.calls.targets cimport read_targets, split, wants_equal_sides
from osbx._engine.graph.bipartite cimport orient_by_sign
from osbx._engine.problems cimport REMOTE_SCALING, SCALING, Question, choose_problem
from osbx._engine.sinkhorn.margins cimport Margins
from osbx._engine.solver.fixed_point cimport LogRange, coarsen_grid, log_range
from osbx._engine.solver.job cimport Job, check_grid, complete_report, solve_components
from osbx._engine.solver.joining cimport certain_imbalance, shift_apart
from osbx._engine.solver.measure cimport rounding_at


cdef enum:
    MOST_TRIES = 12

cdef double TIGHTENING = 4  # of a bound that has proved too loose
cdef double SHOWING_SHARE = 1e-3  # of the imbalance, that rounding may move it unmeasured


cdef bint shift_could_show(const Job* job, double moved, double tol) noexcept nogil:
    """Whether `center_sides` could have moved the imbalance much, or across tol."""
    cdef double largest = largest_modulus(job.x, job.matrix.n), imbalance = job.report.imbalance
    cdef double power = sum_power(job.settings.norm)
    cdef double rounding = 2 * rounding_at(power * largest) + 4 * power * moved
    return rounding > SHOWING_SHARE * imbalance or imbalance <= tol < imbalance + rounding


cdef double final_imbalance(Runtime* rt, Job* job, const Margins* given, double tol) noexcept nogil:
    cdef const void* equalized = job.given
    job.given = given
    cdef double imbalance = certain_imbalance(rt, job, tol)
    job.given = equalized
    return imbalance


cdef void scale_down_between(Runtime* rt, Table* table) noexcept nogil:
    """Make the entries between components vanish beside the targets that they are judged by.

    The bound that is certain to do so supposes that they all lie in the line of least target. That
    would widen the scales by decades for nothing, so the strict criterion tries looser ones.
    """
    cdef Job* job = &table.job
    cdef const Margins* margins = &table.margins
    cdef double before = range_of(job.x, job.matrix.n), tol = job.settings.tol
    cdef double certain = margins.least if job.settings.strict else margins.total
    cdef double size = certain * (job.found.edges if job.settings.strict else 1)
    while not rt.failure:
        shift_apart(rt, job, -INFINITY, log(size) if margins.least else INFINITY, job.grid.spacing)
        if size <= certain or rt.failure or certain_imbalance(rt, job, tol) <= tol:
            break
        size = max(min(size, DBL_MAX) / TIGHTENING, certain)
    table.widening = range_of(job.x, job.matrix.n) - before


cdef void solve_and_join(
    Runtime* rt, Table* table, Settings* settings, const Margins* given
) noexcept nogil:
    """Making x and y final can cost a little of the tolerance. The solve then goes on."""
    cdef Job* job = &table.job
    cdef Report* report = &job.report
    cdef double tol = settings.tol, moved
    cdef Mark mark = rt.free
    cdef Index k
    for _ in range(MOST_TRIES):
        report.sweeps, report.imbalance = 0, 0
        solve_components(rt, job)
        if job.parts.count > 1 and not rt.failure:
            scale_down_between(rt, table)
        if rt.failure:
            return
        moved = center_sides(table, given.is_symmetric)
        job.earlier_sweeps += report.sweeps
        if (
            coarsen_grid(settings, &job.grid, job.x, job.matrix.n)
            or job.parts.count > 1 or given.target != table.margins.target
            or report.status == ROUNDING_LIMIT or shift_could_show(job, moved, tol)
        ):
            report.imbalance = final_imbalance(rt, job, given, tol)
        if report.imbalance <= tol or report.status != OK or rt.failure:
            break
        release(rt, mark)
        job.x0, job.kept = job.x, NULL
        settings.tol /= TIGHTENING
    report.sweeps = job.earlier_sweeps
    if report.imbalance <= tol:
        report.status = OK
    elif report.status == OK:
        report.status = ROUNDING_LIMIT
    if settings.power_of_two and not rt.failure:
        for k in range(job.matrix.n):
            job.x[k] = to_power_of_two(job.x[k], k < given.width)
        report.imbalance = final_imbalance(rt, job, given, tol)


cdef void solve_table(
    Runtime* rt, Table* table, Question question, Settings* settings, const Margins* given
) noexcept nogil:
    cdef Job* job = &table.job
    job.x, job.given = take_doubles(rt, job.matrix.n), &table.margins
    if not rt.failure and job.matrix.n > 0:
        job.report.components = job.parts.count
        choose_problem(job, question)
        solve_and_join(rt, table, settings, given)


cdef void scale_by_sweeps(Runtime* rt, Table* table, Settings* settings) noexcept nogil:
    cdef Job* job = &table.job
    if job.settings.norm != INFINITY:
        drop_zeros(rt, table)
    table.margins.is_symmetric = wants_equal_sides(rt, table)
    if not (table.margins.is_symmetric or settings.norm == INFINITY):
        bring_neighbors_close(rt, table)
    if table.is_signed:
        job.matrix, job.found.has_gaps = orient_by_sign(rt, &job.matrix, job.found.edges), False
    cdef Margins given = read_targets(rt, table)
    drop_zero_targets(rt, table, &given)
    read_start(rt, table)
    if not rt.failure:
        split(rt, table, &given)
        check_grid(rt, job)
    solve_table(rt, table, SCALING, settings, &given)


cdef void scale_what_matters(Runtime* rt, Table* table, Settings* settings) noexcept nogil:
    """Entries that only stand for "forbidden" are left out, unless the targets need them."""
    cdef Table whole = table[0]
    cdef Mark mark = rt.free
    cdef double depth = forbid_entries(rt, table, 0)
    cdef bint falls_short
    while depth < INFINITY:
        table.witness[ROWS] = table.witness[COLUMNS] = NULL
        scale_by_sweeps(rt, table, settings)
        falls_short = table.has_shortfall and table.job.report.status == ROUNDING_LIMIT
        if rt.failure != INFEASIBLE and (rt.failure or not falls_short):
            return
        release(rt, mark)
        table[0], rt.failure = whole, OK
        depth = forbid_entries(rt, table, depth)
    if not rt.failure:
        scale_by_sweeps(rt, table, settings)


cdef double excess_range(const Table* table) noexcept nogil:
    """How much wider the scales of one side are than the entries and the targets together."""
    cdef const Job* job = &table.job
    cdef Index n = job.matrix.n, width = width_of(table)
    cdef double excess = max(range_of(job.x, width), range_of(job.x + width, n - width))
    if not excess > <int>HARMLESS_RANGE:
        return 0
    if table.margins.least:
        excess -= (
            log(largest_modulus(table.margins.target, n)) - log(table.margins.least)
        ) / job.settings.norm
    cdef LogRange entries = log_range(&job.matrix, job.settings.log_input)
    return excess - (entries.high - entries.low)


cdef void show_scaling(const Table* table) noexcept nogil:
    """Write the job's x as the caller's two scalings."""
    write_scaling(table)
    place_zero_targets(table)


cdef void conclude(Runtime* rt, Table* table) noexcept nogil:
    complete_report(rt, &table.job)
    if not rt.failure:
        show_scaling(table)
    elif rt.failure == INFEASIBLE:
        name_zero_targets(table)
    table.job.settings = NULL


cdef void equilibrate(Runtime* rt, Table* table) noexcept nogil:
    """Fill in the scalings and the job's report."""
    cdef Job* job = &table.job
    cdef Settings settings
    read_table(rt, table)
    if table.skips_empty and not rt.failure:
        if job.settings.norm != INFINITY:
            drop_zeros(rt, table)
        drop_empty_lines(rt, table)
    if not rt.failure:
        settings = job.settings[0]
        settings.reducible = SHRINK
        job.settings = &settings
        if table.rule == SWEEPS:
            scale_what_matters(rt, table, &settings)
        else:
            scale_directly(rt, table)
    if not rt.failure:
        table.widening = max(table.widening, excess_range(table))
    conclude(rt, table)


cdef void equilibrate_remotely(Runtime* rt, Table* table) noexcept nogil:
    """The same for a table with empty lines and `remote` margins. It counts as one component."""
    cdef Job* job = &table.job
    cdef Settings settings = job.settings[0]
    job.settings, job.parts.count = &settings, 1
    cdef Margins given = read_targets(rt, table)
    read_start(rt, table)
    solve_table(rt, table, REMOTE_SCALING, &settings, &given)
    conclude(rt, table)
