"""The one stopping rule: finish when the imbalance of the x to be returned is at most tol.

Measuring costs about a sweep, so on large matrices it waits until the tally of the last sweep
predicts success. The prediction only ever decides when to look.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memcpy

from osbx._engine.state.fixed_point cimport entry_reach
from osbx._engine.state.measure cimport measure, rounding_floor
from osbx._engine.state.problem cimport center, sync_x, x_changed
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.types cimport NEWTON, ROUNDING_LIMIT, STOPPED, SWEEP_LIMIT, Status

cdef double NOISE_MARGIN = 256  # within this factor of the floor, progress may be only noise
cdef double WORTHWHILE_GAIN = 0.9
cdef double NEGLIGIBLE_ERROR = 1e-13
cdef double UNCOMPENSATED_ERROR = 0.1  # `log_ratio` gives up near here


cdef void begin_progress(Problem* p) noexcept nogil:
    p.progress = fresh_progress()
    check(p)
    p.progress.estimate = p.imbalance


cdef void judge_sweep(Problem* p) noexcept nogil:
    cdef double estimate = p.tally.skew if p.strict else 2 * p.tally.gap / p.tally.mass
    cdef double goal = max(p.tol, noise_level(p))
    if (
        worth_a_look(&p.progress, estimate, p.n, p.sweeps, goal)
        or p.measured or p.sweeps >= p.max_sweeps
    ):
        check(p)
        note_look(&p.progress, p.imbalance, p.sweeps)


cdef void stop_now(Problem* p) noexcept nogil:
    """End early, at the callback's request."""
    if not p.progress.finished:
        p.max_sweeps = p.sweeps
        check(p)
        if p.progress.outcome == SWEEP_LIMIT:
            p.progress.outcome = STOPPED


cdef inline double noise_level(const Problem* p) noexcept nogil:
    return max(NOISE_MARGIN * rounding_floor(p), 4 * p.power * p.grid.iterate)


cdef inline void finish(Problem* p, Status outcome) noexcept nogil:
    p.progress.finished = True
    p.progress.outcome = outcome


cdef void check(Problem* p) noexcept nogil:
    cdef bint out_of_sweeps = p.sweeps >= p.max_sweeps
    cdef double doubt = 0
    measure(p)
    if p.rt.failure or not (out_of_sweeps or p.imbalance <= max(p.tol, noise_level(p))):
        return
    settle(p)
    if p.imbalance <= p.tol:
        doubt = measurement_error(p)
        finish(p, OK if doubt <= p.tol else ROUNDING_LIMIT)
    elif p.imbalance <= noise_level(p) and has_stalled(p):
        finish(p, ROUNDING_LIMIT)
    elif out_of_sweeps:
        finish(p, SWEEP_LIMIT)
    if p.progress.finished and p.progress.best < p.imbalance:
        memcpy(p.x, p.best_x, p.n * sizeof(double))
        x_changed(p)
        measure(p)
    if doubt > p.tol:
        p.imbalance = doubt


cdef double measurement_error(const Problem* p) noexcept nogil:
    """How much imbalance the rounding of logarithms could hide, where that is worth telling."""
    cdef double floor = rounding_floor(p)
    if floor <= max(p.tol, NEGLIGIBLE_ERROR) or (p.linear and not p.has_base):
        return 0
    if p.use_max or floor > UNCOMPENSATED_ERROR:
        return min(floor, 2.0)
    if p.settings.log_input:
        return 0
    return DBL_EPSILON / 2 * p.power * entry_reach(&p.rows.entries, False)


cdef void settle(Problem* p) noexcept nogil:
    """Make x what would be returned, and measure again if that rounding could show."""
    cdef Index k
    sync_x(p)
    center(p)
    p.reach = 0
    for k in range(p.n):
        p.reach = max(p.reach, fabs(p.x[k]))
    if rounding_could_show(p.imbalance, rounding_floor(p), p.tol):
        x_changed(p)
        measure(p)


cdef bint has_stalled(Problem* p) noexcept nogil:
    """Keep the best x, and say whether it has stopped getting better."""
    cdef Progress* progress = &p.progress
    if p.best_x == NULL:
        p.best_x = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return True
    if p.imbalance < progress.best:
        if p.imbalance < WORTHWHILE_GAIN * progress.best_at_gain:
            progress.last_gain, progress.best_at_gain = p.sweeps, p.imbalance
        progress.best = p.imbalance
        memcpy(p.best_x, p.x, p.n * sizeof(double))
    if p.reach < WORTHWHILE_GAIN * progress.reach_at_gain:  # a wild start is still coming in
        progress.last_gain, progress.reach_at_gain = p.sweeps, p.reach
    # A method that needed many sweeps to get here also needs many to show a gain.
    cdef Index patience = 5 if p.phase == NEWTON else 10 + p.sweeps // 8
    return p.sweeps - progress.last_gain >= patience
