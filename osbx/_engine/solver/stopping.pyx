"""Applies the stopping rule to a problem: measures it, makes x final, and notices a stall."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport largest_modulus
from osbx._engine.base.runtime cimport has_room, take_doubles
from osbx._engine.base.types cimport STOPPED, SWEEP_LIMIT, stored
from osbx._engine.solver.fixed_point cimport largest_log
from osbx._engine.solver.forms cimport start_from_x, sync_x, x_changed
from osbx._engine.solver.measure cimport measure, rounding_floor
from osbx._engine.solver.methods cimport NEWTON_IF_SLOW, has_trait
from osbx._engine.solver.operations cimport needs_logs, operations_of
from osbx._engine.solver.problem cimport is_absorbed, is_measured
from osbx._engine.solver.stopping_rule cimport (
    conclude, fresh_progress, may_finish, rounding_could_show, worth_measuring,
)


cdef enum:
    # Iterations without a worthwhile gain that make a stall. A method that needed many sweeps
    # to get here also needs many to show a gain, so sweeps also get a share of those made.
    NEWTON_PATIENCE = 5
    SWEEP_PATIENCE = 10
    SWEEPS_PER_EXTRA_PATIENCE = 8
    AMPLE_BYTES = 200  # for each vertex and entry

cdef double WORTHWHILE_GAIN = 0.9
# Progress may be only noise within these factors of the rounding floor and of the grid.
cdef double ROUNDING_MARGIN = 256
cdef double GRID_MARGIN = 4
cdef double NEGLIGIBLE_ERROR = 1e-13
cdef double UNCOMPENSATED_ERROR = 0.1  # `log_ratio` gives up near here
cdef double LARGEST_IMBALANCE = 2


cdef void judge_start(Problem* p, Stopping* s) noexcept nogil:
    s.progress = fresh_progress()
    s.plateau = Plateau(s.plateau.best_x, INFINITY, 0, INFINITY, INFINITY)
    judge(p, s, False)


cdef void judge_sweep(Problem* p, Stopping* s, bint by_newton) noexcept nogil:
    cdef double estimate = (
        p.stats.strict_imbalance if p.goal.strict else 2 * p.stats.gap / p.stats.mass
    )
    if p.stats.mass == 0 and is_measured(p):  # the sweep was of a kind that keeps no statistics
        estimate = p.sums.imbalance
    if (
        worth_measuring(&s.progress, &p.goal, p.n, p.sweeps, estimate, noise_level(p))
        or is_measured(p)
    ):
        judge(p, s, by_newton)


cdef void stop_now(Problem* p, Stopping* s) noexcept nogil:
    if not s.progress.finished:
        p.goal.max_sweeps, s.plateau.best = p.sweeps, INFINITY  # it has asked for this x
        judge(p, s, False)
        if s.progress.outcome == SWEEP_LIMIT:
            s.progress.outcome = STOPPED


cdef inline double noise_level(const Problem* p) noexcept nogil:
    return max(ROUNDING_MARGIN * rounding_floor(p), GRID_MARGIN * p.power * p.grid.spacing)


cdef inline double shortfall(const Problem* p) noexcept nogil:
    return max(p.sums.imbalance, p.sums.lagging) if p.sums.lagging else p.sums.imbalance


cdef void judge(Problem* p, Stopping* s, bint by_newton) noexcept nogil:
    cdef double error = 0
    cdef bint stalled = False
    measure(p)
    if p.rt.failure:
        return
    if not may_finish(&s.progress, &p.goal, p.sweeps, shortfall(p), noise_level(p)):
        if may_go_astray(p):
            keep_if_best(p, &s.plateau)
        return
    finalize_x(p)
    if shortfall(p) <= p.goal.tol:
        error = measurement_error(p)
    elif shortfall(p) <= noise_level(p):
        stalled = has_stalled(p, &s.plateau, by_newton)
    conclude(&s.progress, &p.goal, p.sweeps, shortfall(p), error, stalled)
    if s.progress.finished and s.plateau.best < INFINITY and not shortfall(p) <= s.plateau.best:
        memcpy(p.scaling.x, s.plateau.best_x, p.n * sizeof(double))
        operations_of(p).normalise(p, p.scaling.x)
        start_from_x(p, False)
        measure(p)
    if error > p.goal.tol:
        p.sums.imbalance = error


cdef inline bint may_go_astray(const Problem* p) noexcept nogil:
    """Accelerated steps toward targets can raise the imbalance without bound, where ΣK would bound
    that of a balancing. The copy of x is not worth a caller's last bytes of scratch.
    """
    return (
        not (operations_of(p).is_homogeneous or p.use_max) and has_trait(p.settings, NEWTON_IF_SLOW)
        and p.goal.tol > 0 and has_room(p.rt, <int>AMPLE_BYTES * (p.n + stored(&p.rows.lines)))
    )


cdef void keep_if_best(Problem* p, Plateau* plateau) noexcept nogil:
    if plateau.best_x == NULL:
        plateau.best_x = take_doubles(p.rt, p.n)
    if shortfall(p) < plateau.best and not p.rt.failure:
        sync_x(p)
        plateau.best = shortfall(p)
        memcpy(plateau.best_x, p.scaling.x, p.n * sizeof(double))


cdef double measurement_error(const Problem* p) noexcept nogil:
    cdef double floor = rounding_floor(p)
    if floor <= max(p.goal.tol, NEGLIGIBLE_ERROR) or (p.scaling.linear and not is_absorbed(p)):
        return 0
    if p.scaling.level == -INFINITY:  # no edges
        return 0
    if p.use_max or needs_logs(p) or floor > UNCOMPENSATED_ERROR:
        return min(floor, LARGEST_IMBALANCE)
    if p.settings.log_input:
        return 0
    return DBL_EPSILON / 2 * p.power * largest_log(&p.rows.lines, False)


cdef void finalize_x(Problem* p) noexcept nogil:
    """Make x what would be returned, and measure again if that rounding could show."""
    sync_x(p)
    operations_of(p).normalise(p, p.scaling.x)
    p.scaling.largest_x = largest_modulus(p.scaling.x, p.n)
    if p.full.rough or rounding_could_show(&p.goal, p.sums.imbalance, rounding_floor(p)):
        p.full.rough = False
        x_changed(p)
        measure(p)


cdef bint has_stalled(Problem* p, Plateau* plateau, bint by_newton) noexcept nogil:
    """Keep the best x, and say whether it has stopped getting better."""
    cdef double imbalance = shortfall(p), largest_x = p.scaling.largest_x
    if imbalance < min(plateau.best, WORTHWHILE_GAIN * plateau.best_at_gain):
        plateau.last_gain, plateau.best_at_gain = p.sweeps, imbalance
    keep_if_best(p, plateau)
    if largest_x < WORTHWHILE_GAIN * plateau.largest_x_at_gain:  # a wild start is still coming in
        plateau.last_gain, plateau.largest_x_at_gain = p.sweeps, largest_x
    if by_newton and not p.goal.strict:  # a strict step serves only one window of masses
        return p.sweeps - plateau.last_gain >= NEWTON_PATIENCE
    return p.sweeps - plateau.last_gain >= SWEEP_PATIENCE + p.sweeps // SWEEPS_PER_EXTRA_PATIENCE
