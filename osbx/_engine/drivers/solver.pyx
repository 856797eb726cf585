"""Balances one matrix: check it, split it into components, solve each, and join the results."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from osbx._engine.acceleration.phases cimport SWEEPS, method_reached
from osbx._engine.base.arithmetic cimport log_add, on_grid, to_power_of_two
from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport (
    BAD_START, LARGEST_LOG, NO_CYCLE, OK, RAISE, REDUCIBLE, ROUNDING_LIMIT, SHRINK, TOO_MANY_BITS,
    Index, Report, Settings, clear_report, non_edge,
)
from osbx._engine.drivers.job cimport (
    has_cycle, open_component, prepare_colors, read_values, refill_component,
)
from osbx._engine.drivers.joining cimport join_components, whole_imbalance
from osbx._engine.drivers.osborne cimport Run, begin, iterate
from osbx._engine.graph.components cimport (
    adopt_components, component_size, find_components, member, write_labels,
)
from osbx._engine.selection.coloring cimport check_coloring
from osbx._engine.state.fixed_point cimport DOUBLE_BITS, bits_to_hold, choose_grid
from osbx._engine.state.forms cimport center, mean_of_x, start_from_x, sync_x
from osbx._engine.state.measure cimport measure_for_observer
from osbx._engine.state.problem cimport Problem
from osbx._engine.state.stopping cimport stop_now


cdef void solve(Runtime* rt, Job* job) noexcept nogil:
    """Fill in x, the labels and the report."""
    cdef Index k
    if not rt.failure:  # else the report says where the input is bad
        clear_report(&job.report)
        check_input(rt, job)
    job.phase = SWEEPS
    if not (rt.failure or keeps_shrunken_start(rt, job)):
        solve_components(rt, job)
        if not rt.failure:
            join_components(rt, job)
    complete_report(rt, job)
    if job.transposed:
        job.report.row, job.report.column = job.report.column, job.report.row
        if not rt.failure:
            for k in range(job.matrix.n):
                job.x[k] = 0 - job.x[k]


cdef void solve_components(Runtime* rt, Job* job) noexcept nogil:
    job.potential = no_potential(job)
    zero_single_vertices(job)
    if job.observer != NULL or job.reusable:
        solve_side_by_side(rt, job)
    else:
        solve_in_turn(rt, job)


cdef void complete_report(Runtime* rt, Job* job) noexcept nogil:
    if job.settings.fixed_point and not rt.failure:
        require_bits(rt, job, largest_modulus(job.x, job.matrix.n))
    job.report.method = method_reached(job.settings, job.phase)
    if rt.failure:
        job.report.status = rt.failure


cdef inline double no_potential(const Job* job) noexcept nogil:
    return -INFINITY if job.margins.target == NULL else 0


cdef inline double add_potential(const Job* job, double potential, const Problem* p) noexcept nogil:
    if job.margins.target == NULL:
        return log_add(potential, p.sums.potential)
    return potential + p.margins.total / job.margins.total * p.sums.potential


cdef double largest_modulus(const double* x, Index n) noexcept nogil:
    cdef double largest = 0
    cdef Index k
    for k in range(n):
        largest = max(largest, fabs(x[k]))
    return largest


cdef void check_input(Runtime* rt, Job* job) noexcept nogil:
    read_values(rt, job, True)
    cdef const Settings* settings = job.settings
    cdef double absent = non_edge(settings.log_input)
    cdef Index n = job.matrix.n
    check_start(rt, job)
    if job.parts.count == 0 and not rt.failure:  # else it is known from an earlier solve
        if job.colors != NULL:
            check_coloring(rt, &job.matrix, absent, job.colors, &job.report)
        if job.labels_are_given:
            job.parts = adopt_components(rt, &job.matrix, absent, job.found, job.labels)
        else:
            job.parts = find_components(rt, &job.matrix, absent, job.found)
    if rt.failure:
        return
    job.report.components = job.parts.count
    if job.labels != NULL:
        write_labels(&job.parts, n, job.labels)
    if settings.reducible == RAISE and job.parts.count > 1:
        rt.failure = REDUCIBLE
    elif settings.reducible == SHRINK and job.parts.count == n and job.found.edges:
        rt.failure = NO_CYCLE
    check_grid(rt, job)


cdef void check_start(Runtime* rt, Job* job) noexcept nogil:
    cdef Index k
    for k in range(0 if job.x0 == NULL or rt.failure else job.matrix.n):
        if not fabs(job.x0[k]) <= LARGEST_LOG:
            rt.failure = BAD_START
            job.report.row = job.report.column = k
            return


cdef void check_grid(Runtime* rt, Job* job) noexcept nogil:
    if job.settings.fixed_point and not rt.failure:
        job.grid = choose_grid(job.settings, &job.matrix)
        require_bits(rt, job, job.grid.largest_log)


cdef void require_bits(Runtime* rt, Job* job, double largest) noexcept nogil:
    job.report.bits = max(job.report.bits, bits_to_hold(job.settings, job.matrix.n, largest))
    if job.report.bits > DOUBLE_BITS:
        rt.failure = TOO_MANY_BITS


cdef Index default_sweeps(const Job* job) noexcept nogil:
    """Some seconds' worth for the whole matrix, within limits that any useful method keeps."""
    return <Index>max(1e3, min(1e6, 2e9 / (job.found.edges + 16.0 * job.matrix.n)))


cdef bint keeps_shrunken_start(Runtime* rt, Job* job) noexcept nogil:
    """Under SHRINK, x0 can balance the whole matrix without balancing each component."""
    cdef const Settings* settings = job.settings
    cdef Index n = job.matrix.n, k
    if job.x0 == NULL or settings.reducible != SHRINK or job.parts.count < 2:
        return False
    cdef Mark mark = rt.free
    cdef double* x = take_doubles(rt, n)
    if rt.failure:
        return False
    for k in range(n):
        x[k] = on_grid(job.x0[k] * (-1 if job.transposed else 1), job.grid.spacing)
        if settings.power_of_two:
            x[k] = to_power_of_two(x[k], job.transposed)
    cdef double imbalance = whole_imbalance(rt, job, x)
    if imbalance <= settings.tol:
        job.report.imbalance = imbalance
        memcpy(job.x, x, n * sizeof(double))
    release(rt, mark)
    return imbalance <= settings.tol


cdef void start_component(const Job* job, Index which, Run* run) noexcept nogil:
    cdef const Settings* settings = job.settings
    cdef Problem* p = &run.problem
    cdef Index k
    if p.rt.failure:
        return
    # Shrinking leaves half of the tolerance to the entries between components.
    p.goal.tol = settings.tol / (2 if settings.reducible == SHRINK and job.parts.count > 1 else 1)
    p.goal.max_sweeps = settings.max_sweeps
    if p.goal.max_sweeps < 0:
        p.goal.max_sweeps = default_sweeps(job)
    p.goal.max_sweeps -= job.earlier_sweeps
    p.grid = job.grid
    run.selector.random = settings.seed ^ (member(&job.parts, which, 0) * 0xD1342543DE82EF95ULL)
    if job.x0 != NULL:
        for k in range(p.n):
            p.scaling.x[k] = job.x0[member(&job.parts, which, k)] * (-1 if job.transposed else 1)
        center(p)
        for k in range(p.n):
            p.scaling.x[k] = on_grid(p.scaling.x[k], p.grid.spacing)
    start_from_x(p, job.x0 == NULL)
    begin(run)


cdef void store_x(Job* job, Index which, const double* x, double offset) noexcept nogil:
    cdef Index k
    for k in range(component_size(&job.parts, which, job.matrix.n)):
        job.x[member(&job.parts, which, k)] = x[k] - offset


cdef void collect(Job* job, Index which, const Run* run) noexcept nogil:
    cdef const Problem* p = &run.problem
    cdef Report* report = &job.report
    if p.rt.failure:
        return
    store_x(job, which, p.scaling.x, 0)
    job.potential = add_potential(job, job.potential, p)
    report.imbalance = max(report.imbalance, p.sums.imbalance)
    report.sweeps = max(report.sweeps, p.sweeps)
    report.updates += p.updates
    if report.status in (OK, ROUNDING_LIMIT) and run.stopping.progress.outcome != OK:
        report.status = run.stopping.progress.outcome
    job.phase = max(job.phase, run.schedule.phase)


cdef inline Index next_with_cycle(const Job* job, Index which) noexcept nogil:
    """The first component from `which` on that has more than one vertex; or their count."""
    while which < job.parts.count and not has_cycle(job, which):
        which += 1
    return which


cdef void zero_single_vertices(Job* job) noexcept nogil:
    cdef Index which
    for which in range(job.parts.count):
        if not has_cycle(job, which):
            job.x[member(&job.parts, which, 0)] = 0


cdef void solve_in_turn(Runtime* rt, Job* job) noexcept nogil:
    """One component at a time, so that only one is in memory."""
    cdef Run run
    cdef Index which = next_with_cycle(job, 0)
    prepare_colors(rt, job)
    cdef Mark mark = rt.free
    while which < job.parts.count and not rt.failure:
        open_component(rt, job, which, &run, job.x if job.parts.count == 1 else NULL)
        start_component(job, which, &run)
        iterate(&run, PY_SSIZE_T_MAX)
        collect(job, which, &run)
        release(rt, mark)
        which = next_with_cycle(job, which + 1)


cdef void solve_side_by_side(Runtime* rt, Job* job) noexcept nogil:
    """The same results with every component in memory, to be observed or used again."""
    cdef bint reused = job.kept != NULL
    cdef Index which = -1, count = 0, k
    for k in range(job.parts.count):
        count += has_cycle(job, k)
    if not reused:
        prepare_colors(rt, job)
        job.kept = <Run*>take(rt, count, sizeof(Run))
    for k in range(count):
        if rt.failure:
            return
        which = next_with_cycle(job, which + 1)
        if reused:
            refill_component(rt, job, which, &job.kept[k].problem)
        else:
            open_component(rt, job, which, job.kept + k, NULL)
        start_component(job, which, job.kept + k)
    if job.observer != NULL and not rt.failure:
        observe_sweeps(rt, job, count)
    which = -1
    for k in range(count):
        which = next_with_cycle(job, which + 1)
        iterate(job.kept + k, PY_SSIZE_T_MAX)
        collect(job, which, job.kept + k)


cdef void observe_sweeps(Runtime* rt, Job* job, Index count) noexcept nogil:
    cdef Index sweep = 0, which, k
    cdef double imbalance, potential
    cdef bint swept
    cdef Problem* p
    while True:
        sweep += 1
        imbalance, potential, swept, which = 0, no_potential(job), False, -1
        for k in range(count):
            which, p = next_with_cycle(job, which + 1), &job.kept[k].problem
            iterate(job.kept + k, sweep)
            measure_for_observer(p)
            if rt.failure:
                return
            swept |= p.sweeps == sweep
            imbalance = max(imbalance, p.sums.imbalance)
            potential = add_potential(job, potential, p)
            sync_x(p)
            store_x(job, which, p.scaling.x, mean_of_x(p))
        if not swept:
            return
        if job.observer(rt.owner, job.earlier_sweeps + sweep, imbalance, potential):
            break
    for k in range(count):
        stop_now(&job.kept[k].problem, &job.kept[k].stopping)
