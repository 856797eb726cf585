"""When the default method moves from plain sweeps to acceleration, and on to Newton.

Each move is made when the observed rate predicts that staying would cost more. The constants
are costs, in units of the current phase's iteration.
"""

from libc.math cimport INFINITY, log, log10

from osbx._engine.acceleration.anderson cimport accelerated_sweep, restart_anderson
from osbx._engine.acceleration.continuation cimport follow_path
from osbx._engine.state.measure cimport measure, rounding_floor
from osbx._engine.acceleration.newton cimport Step, newton_step, restart_newton
from osbx._engine.state.problem cimport try_linear_form
from osbx._engine.base.runtime cimport take
from osbx._engine.base.types cimport ANDERSON, AUTO, CYCLIC, NEWTON, stored
from osbx._engine.selection.variants cimport cyclic


cdef enum:
    FIRST_SWEEPS = 5         # before these, the rate says little
    ACCELERATION_COST = 24   # plain sweeps
    NEWTON_STEP_COST = 6     # accelerated sweeps
    SPAN = 6                 # iterations over which a rate is observed
    NEWTON_STEPS = 400       # in a row, after which sweeps get a turn

cdef double SLOW_RATE = 0.6

cdef struct Schedule:
    Index since          # the sweep at which the phase began
    Index earliest_newton
    double earlier       # the best imbalance one span ago
    double best
    bint followed_path


cdef Method first_phase(Method method) noexcept nogil:
    return CYCLIC if method == AUTO or method == ANDERSON else method


cdef inline double iterations_left(double now, double goal, double rate) noexcept nogil:
    return log(goal / now) / log(rate) if 0 < rate < 1 else INFINITY


cdef bint sweeps_are_slow(const Progress* progress, Index sweeps, double goal) noexcept nogil:
    return (
        sweeps >= FIRST_SWEEPS and not progress.rate < SLOW_RATE
        and iterations_left(progress.estimate, goal, progress.rate) > <double>ACCELERATION_COST
    )


cdef void enter(Problem* p, Method phase) noexcept nogil:
    cdef Schedule* s = <Schedule*>p.schedule
    if s == NULL:
        p.schedule = s = <Schedule*>take(p.rt, 1, sizeof(Schedule))
    measure(p)
    if p.rt.failure:
        return
    if p.phase == CYCLIC or p.sweeps == 0:
        s.followed_path = False
        s.earliest_newton = 0
    if phase == NEWTON:
        # Slow sweeps on a sparse graph mean that the diagonal will precondition badly too.
        restart_newton(p, p.sweeps > 0 and stored(&p.rows.entries) < 32 * p.n)
    else:
        restart_anderson(p)
    p.phase = phase
    s.since = p.sweeps
    s.earlier = s.best = p.imbalance


cdef double observed_rate(Problem* p) noexcept nogil:
    """The gain per iteration, once a span; otherwise -1."""
    cdef Schedule* s = <Schedule*>p.schedule
    s.best = min(s.best, p.imbalance)
    if p.sweeps == s.since or (p.sweeps - s.since) % SPAN:
        return -1
    cdef double rate = (s.best / s.earlier) ** (1.0 / <double>SPAN) if s.best < s.earlier else 1
    s.earlier = s.best
    return rate


cdef void review(Problem* p) noexcept nogil:
    cdef Schedule* s = <Schedule*>p.schedule
    cdef double goal = max(p.tol, rounding_floor(p)), rate, steps
    if p.phase == CYCLIC:
        if not p.grid.iterate and sweeps_are_slow(&p.progress, p.sweeps, goal):
            enter(p, ANDERSON)
        return
    rate = observed_rate(p)
    if rate < 0:
        return
    if p.phase == ANDERSON:
        if p.settings.method != ANDERSON and not p.use_max and p.sweeps >= s.earliest_newton:
            steps = 2 + min(log10(s.best / p.tol), 16.0) / 2
            if iterations_left(s.best, goal, rate) > steps * <double>NEWTON_STEP_COST:
                enter(p, NEWTON)
    elif p.sweeps - s.since >= NEWTON_STEPS:
        s.earliest_newton = p.sweeps + NEWTON_STEP_COST * p.sweeps
        enter(p, ANDERSON)
    elif rate > SLOW_RATE and not s.followed_path and p.imbalance > 1e4 * rounding_floor(p):
        s.followed_path = follow_path(p)
        s.earlier = s.best = p.imbalance


cdef void newton_sweep(Problem* p) noexcept nogil:
    cdef Step step = newton_step(p)
    cyclic(p)
    try_linear_form(p)
    measure(p)
    # On a long chain a tiny imbalance can hide a large error in x. Direct solves are cheap
    # there and converge at once, so finish the job.
    for _ in range(2):
        if p.imbalance <= p.tol and step.exact and step.stretch > 1e-6 and p.tol < 1e-6:
            step = newton_step(p)
            measure(p)


cdef void adaptive(Problem* p) noexcept nogil:
    if p.sweeps == 0 and p.phase == NEWTON:
        enter(p, NEWTON)
    else:
        review(p)
    if p.rt.failure:
        return
    if p.phase == CYCLIC:
        cyclic(p)
    elif p.phase == ANDERSON:
        accelerated_sweep(p)
    else:
        newton_sweep(p)
