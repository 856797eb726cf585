"""Makes one scaling out of those of the components, and measures it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, NAN, isnan, log

from osbx._engine.base.arithmetic cimport largest_modulus, to_power_of_two
from osbx._engine.base.runtime cimport Mark, release
from osbx._engine.base.types cimport OK, ROUNDING_LIMIT, SHRINK, Index, Settings, sum_power
from osbx._engine.drivers.iteration cimport Run
from osbx._engine.drivers.job cimport has_cycle, open_component
from osbx._engine.graph.shift cimport (
    Scaled, largest_dense_entry, largest_inner_entry, shift_components,
)
from osbx._engine.matrix.components cimport member
from osbx._engine.state.fixed_point cimport coarsen_grid
from osbx._engine.state.forms cimport start_from_x
from osbx._engine.state.measure cimport measure
from osbx._engine.state.operations cimport open_problem
from osbx._engine.state.problem cimport Problem
from osbx._engine.state.stopping cimport measurement_error


cdef void join_components(Runtime* rt, Job* job) noexcept nogil:
    """Round x, shift the components, and make the imbalance that of the final x."""
    cdef const Settings* settings = job.settings
    cdef double shift = 0
    if settings.power_of_two:
        round_to_powers_of_two(job)
    if job.parts.count > 1 and job.found.edges:
        shift = shift_job(rt, job, -INFINITY)
    if rt.failure:
        return

    cdef bint rounded = settings.power_of_two or coarsen_grid(
        settings, &job.grid, job.x, job.matrix.n
    )
    if settings.reducible == SHRINK and job.parts.count > 1:
        job.report.imbalance = whole_imbalance(rt, job, job.x)
        if job.report.imbalance <= settings.tol and not settings.power_of_two:
            job.report.status = OK
    elif rounded or shift_could_show(job, shift):
        job.report.imbalance = worst_component(rt, job)
    if job.report.status == OK and not settings.power_of_two:
        if job.report.imbalance > settings.tol:
            job.report.status = ROUNDING_LIMIT


cdef double shift_job(Runtime* rt, Job* job, double largest) noexcept nogil:
    """`shift_apart` for a balancing, which stays on its grid."""
    cdef bint rounds = job.settings.power_of_two
    cdef double spacing = M_LN2 if rounds else job.grid.spacing
    cdef double shift = shift_apart(rt, job, largest, job.potential, spacing)
    if rounds and shift:
        round_to_powers_of_two(job)
    return shift


cdef bint shift_could_show(const Job* job, double shift) noexcept nogil:
    """Whether its rounding could move the imbalance in the eighth digit."""
    return DBL_EPSILON * sum_power(job.settings.norm) * shift > 1e-8 * job.report.imbalance


cdef void round_to_powers_of_two(Job* job) noexcept nogil:
    cdef Index k
    for k in range(job.matrix.n):
        job.x[k] = to_power_of_two(job.x[k], job.transposed)


cdef double shift_apart(
    Runtime* rt, Job* job, double largest, double log_total, double spacing
) noexcept nogil:
    """`largest` is the log of the largest entry inside a component that a sparse matrix leaves out.

    `log_total` is the logarithm of what the imbalance is relative to. If that is not known it is
    infinite, and the largest entry inside a component stands in.
    """
    cdef const Settings* settings = job.settings
    cdef Scaled scaled = Scaled(&job.matrix, settings.log_input, job.transposed, &job.parts, job.x)
    cdef Index crossing = -1  # not counted
    cdef double ceiling = NAN if settings.reducible == SHRINK else largest_dense_entry(rt, &scaled)
    cdef double log_share
    if isnan(ceiling):
        ceiling = largest_inner_entry(rt, &scaled, largest, &crossing)
    if crossing == 0 or ceiling == -INFINITY:
        return 0
    if settings.reducible == SHRINK:
        if log_total == INFINITY:
            log_total = sum_power(settings.norm) * ceiling
        # Together they get a mass of tol / 4, and each counts in one row and one column.
        log_share = log_total + log(settings.tol or DBL_EPSILON) - log(4.0 * crossing)
        ceiling = min(ceiling, log_share / sum_power(settings.norm))
    return shift_components(rt, &scaled, ceiling, spacing)


cdef double worst_component(Runtime* rt, Job* job) noexcept nogil:
    cdef Mark mark = rt.free
    cdef Run run
    cdef Problem* p = &run.problem
    cdef Index which, k
    cdef double worst = 0
    for which in range(job.parts.count):
        if has_cycle(job, which):
            open_component(rt, job, which, &run, NULL)
            if rt.failure:
                break
            for k in range(p.n):
                p.scaling.x[k] = job.x[member(&job.parts, which, k)]
            p.full.rough = False
            start_from_x(p, False)
            measure(p)
            worst = max(worst, p.sums.imbalance)
            release(rt, mark)
    return worst


cdef void measure_whole(Runtime* rt, const Job* job, const double* x, Problem* p) noexcept nogil:
    cdef Index k
    open_problem(p, rt, job.operations, job.given, job.settings, &job.matrix, job.transposed, NULL)
    if not rt.failure:
        if x != NULL:
            for k in range(p.n):
                p.scaling.x[k] = x[k]
        start_from_x(p, x == NULL)
        measure(p)


cdef double whole_imbalance(Runtime* rt, const Job* job, const double* x) noexcept nogil:
    """The imbalance over every entry, at the x of the stored matrix; NULL stands for zero."""
    cdef Mark mark = rt.free
    cdef Problem p
    if job.found.edges == 0:
        return 0
    measure_whole(rt, job, x, &p)
    release(rt, mark)
    return p.sums.imbalance


cdef double whole_potential(Runtime* rt, const Job* job, const double* x) noexcept nogil:
    cdef Mark mark = rt.free
    cdef Problem p
    if job.found.edges == 0:
        return -INFINITY
    measure_whole(rt, job, x, &p)
    release(rt, mark)
    return p.sums.potential


cdef double certain_imbalance(Runtime* rt, const Job* job, double tol) noexcept nogil:
    """That at the job's x, unless it meets `tol` and rounding could hide more: then that bound."""
    cdef Mark mark = rt.free
    cdef Problem p
    cdef double error = 0
    measure_whole(rt, job, job.x, &p)
    if p.sums.imbalance <= tol and not rt.failure:
        p.goal.tol = tol
        p.scaling.largest_x = max(p.scaling.largest_x, largest_modulus(job.x, p.n))
        error = measurement_error(&p)
    release(rt, mark)
    return error if error > tol else p.sums.imbalance
