"""A better start, from the same matrix at other powers.

Where the entries span so many decades that ΣK is nearly a maximum, a sweep or a Newton step gains
only a constant factor. Balancing |A|^q is easy for small q, and its solution is close to that for
a larger q, so q is doubled by stages. The maximum norm is the limit of this path.

The stages have a problem of their own, and each of their sweeps counts as one of the solve. The x
that a callback sees, or that an early stop returns, stays as it was until the path improves on it.
"""

from libc.math cimport ceil, log2
from libc.string cimport memcpy

from osbx._engine.base.runtime cimport take
from osbx._engine.newton.step cimport QUADRATIC_STRETCH, Step, forget_factor, newton_step
from osbx._engine.solver.acceleration cimport overrelaxed_sweep, restart_relaxation
from osbx._engine.solver.forms cimport (
    open_problem, prepare_logs, start_from_x, sync_x, try_linear_form, use_log_form, x_changed,
)
from osbx._engine.solver.measure cimport measure, rounding_floor
from osbx._engine.solver.operations cimport operations_of
from osbx._engine.solver.problem cimport no_statistics


cdef enum:
    SWEEPS_PER_STAGE = 12
    STEPS_PER_STAGE = 8
    STEPS_TO_FINISH = 24   # for the last stage under the maximum norm
    MOST_STAGES = 50       # a double has no digits for more

cdef double STAGE_TOL = 1e-2
cdef double FINEST_STRETCH = 1e-9  # the next would be lost in rounding


cdef void open_path(
    Problem* p, Path* path, double first_power, double last_power, Newton* newton
) noexcept nogil:
    if path.eased == NULL:
        path.eased = <Problem*>take(p.rt, 1, sizeof(Problem))
        if not p.rt.failure:
            open_problem(
                path.eased, p.rt, operations_of(p), p.given, p.settings, &p.rows.lines,
                p.transposed, NULL,
            )
    if not prepare_logs(p):
        return
    cdef Problem* eased = path.eased
    eased.rows.lines, eased.rows.logs = p.rows.lines, p.rows.logs
    eased.columns.lines, eased.columns.logs = p.columns.lines, p.columns.logs
    eased.use_max = eased.goal.strict = False
    eased.goal.tol = 0  # the stages have their own ends
    sync_x(p)
    memcpy(eased.scaling.x, p.scaling.x, p.n * sizeof(double))
    start_from_x(eased, False)
    path.is_open, path.last_power, path.newton = True, last_power, newton
    restart_relaxation(eased, &path.relaxation)
    cdef double stages = max(ceil(log2(last_power / first_power)), 0.0)
    if stages > MOST_STAGES:  # the path ends early, and the solve takes what it has gained
        path.last_power /= 2.0 ** (stages - MOST_STAGES)
    open_stage(path, last_power / 2.0 ** stages)


cdef void settle(Problem* eased) noexcept nogil:
    """What a wild start leaves in common would round every step away."""
    use_log_form(eased)
    operations_of(eased).normalise(eased, eased.scaling.x)


cdef void open_stage(Path* path, double power) noexcept nogil:
    settle(path.eased)
    path.eased.power = power
    path.stage_sweeps = 0
    if path.newton != NULL:
        forget_factor(path.newton)


cdef bint solve_stage(const Problem* p, Path* path) noexcept nogil:
    """Make one sweep, and say whether the stage is done."""
    cdef Problem* eased = path.eased
    eased.stats = no_statistics()
    path.stage_sweeps += 1
    if path.newton == NULL:
        overrelaxed_sweep(eased, &path.relaxation)
        return path.stage_sweeps == SWEEPS_PER_STAGE or path.relaxation.seen < STAGE_TOL
    operations_of(p).sweep(eased)
    try_linear_form(eased)
    cdef Step step = newton_step(eased, path.newton)
    if p.use_max and eased.power == path.last_power:
        # Sweeps under the maximum norm could not remove a smooth error that is left here.
        return (
            path.stage_sweeps == STEPS_TO_FINISH or step.stretch < max(p.goal.tol, FINEST_STRETCH)
        )
    return path.stage_sweeps == STEPS_PER_STAGE or (
        step.stretch < QUADRATIC_STRETCH and eased.sums.imbalance < STAGE_TOL
    )


cdef void exchange_x(Problem* p, Path* path) noexcept nogil:
    cdef Index k
    use_log_form(p)
    settle(path.eased)
    for k in range(p.n):
        p.scaling.x[k], path.eased.scaling.x[k] = path.eased.scaling.x[k], p.scaling.x[k]
    x_changed(path.eased)
    x_changed(p)
    measure(p)


cdef void close_path(Problem* p, Path* path, bint cut_short) noexcept nogil:
    """Take the x of the path unless it is worse. Maxima can show that only after more sweeps."""
    cdef double potential = p.sums.potential, imbalance = p.sums.imbalance
    cdef bint worse
    path.is_open = False
    if path.newton != NULL:
        forget_factor(path.newton)
    exchange_x(p, path)
    if p.use_max:
        worse = cut_short and p.sums.imbalance > imbalance
    else:
        worse = not p.sums.potential <= potential + rounding_floor(p)
    if worse:
        exchange_x(p, path)


cdef void follow_path(Problem* p, Path* path) noexcept nogil:
    cdef bint solved = solve_stage(p, path), cut_short = p.sweeps + 1 >= p.goal.max_sweeps
    p.updates += p.n
    if p.rt.failure:
        return
    if cut_short or (solved and path.eased.power == path.last_power):
        close_path(p, path, cut_short)
    elif solved:
        open_stage(path, 2 * path.eased.power)
