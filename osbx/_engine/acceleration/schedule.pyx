"""When a method moves from plain sweeps to Anderson acceleration, and on to Newton.

Each move is made when the observed rate predicts that staying would cost more.
"""

from libc.math cimport INFINITY, log, log10

from osbx._engine.acceleration.anderson cimport accelerated_sweep, restart_anderson
from osbx._engine.acceleration.continuation cimport follow_path
from osbx._engine.acceleration.newton cimport Step, newton_step, restart_newton
from osbx._engine.base.types cimport stored
from osbx._engine.selection.variants cimport (
    ANDERSON_IF_SLOW, NEWTON_FIRST, NEWTON_IF_SLOW, has_trait, method_named,
)
from osbx._engine.state.forms cimport try_linear_form
from osbx._engine.state.measure cimport measure, rounding_floor
from osbx._engine.state.rows_only cimport cyclic_sweep


cdef enum:
    FIRST_SWEEPS = 5         # before these, the rate says little
    ACCELERATION_COST = 24   # in plain sweeps
    NEWTON_STEP_COST = 6     # in accelerated sweeps
    SPAN = 6                 # iterations over which a rate is observed
    NEWTON_STEPS = 400       # in a row, after which sweeps get a turn
    MESH_DEGREE = 32         # entries a row, below which slow sweeps suggest a mesh
    POLISHING_STEPS = 2

cdef double SLOW_RATE = 0.6
# Newton is expected to take this many steps, and then to gain this many digits in each.
cdef double NEWTON_FIRST_STEPS = 2
cdef double DIGITS_PER_STEP = 2
cdef double DOUBLE_DIGITS = 16
# Within this factor of the rounding floor, slow steps are not the fault of a wide range.
cdef double NEAR_FLOOR = 1e4
# A tol below this asks for x itself, and a stretch above it shows that x is not there yet.
cdef double POLISH_BELOW = 1e-6

cdef int[3] METHOD_OF_PHASE = [
    method_named("cyclic"), method_named("anderson"), method_named("newton")
]


cdef Phase first_phase(const Settings* settings) noexcept nogil:
    return NEWTON if has_trait(settings, NEWTON_FIRST) else SWEEPS


cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil:
    """The method to report."""
    if has_trait(settings, ANDERSON_IF_SLOW):
        return METHOD_OF_PHASE[<int>phase]
    return settings.method


cdef inline double iterations_left(double now, double goal, double rate) noexcept nogil:
    return log(goal / now) / log(rate) if 0 < rate < 1 else INFINITY


cdef bint sweeps_are_slow(
    const Settings* settings, const Progress* progress, Index sweeps, double goal
) noexcept nogil:
    """Whether the method should now leave plain sweeps."""
    return (
        sweeps >= FIRST_SWEEPS and not progress.rate < SLOW_RATE
        and has_trait(settings, ANDERSON_IF_SLOW) and not settings.fixed_point
        and iterations_left(progress.estimate, goal, progress.rate) > <double>ACCELERATION_COST
    )


cdef bint anderson_is_slow(
    const Problem* p, const Schedule* s, double goal, double rate
) noexcept nogil:
    if p.use_max or p.sweeps < s.earliest_newton or not has_trait(p.settings, NEWTON_IF_SLOW):
        return False
    cdef double digits = min(log10(s.best / p.goal.tol), DOUBLE_DIGITS)
    cdef double steps = NEWTON_FIRST_STEPS + digits / DIGITS_PER_STEP
    return iterations_left(s.best, goal, rate) > steps * <double>NEWTON_STEP_COST


cdef void enter(Problem* p, Schedule* s, Phase phase) noexcept nogil:
    measure(p)
    if p.rt.failure:
        return
    if s.phase == SWEEPS or p.sweeps == 0:
        s.followed_path = False
        s.earliest_newton = 0
    if phase == NEWTON:
        # Slow sweeps on a sparse graph mean that the diagonal will precondition badly too.
        restart_newton(p, &s.newton, p.sweeps > 0 and stored(&p.rows.lines) < MESH_DEGREE * p.n)
    else:
        restart_anderson(p, &s.anderson)
    s.phase = phase
    s.since = p.sweeps
    s.earlier = s.best = p.sums.imbalance


cdef double observed_rate(const Problem* p, Schedule* s) noexcept nogil:
    """The gain per iteration, once a span; otherwise -1."""
    s.best = min(s.best, p.sums.imbalance)
    if p.sweeps == s.since or (p.sweeps - s.since) % SPAN:
        return -1
    cdef double rate = (s.best / s.earlier) ** (1.0 / <double>SPAN) if s.best < s.earlier else 1
    s.earlier = s.best
    return rate


cdef void choose_phase(Problem* p, Schedule* s, const Progress* progress) noexcept nogil:
    """To be called before each iteration."""
    cdef double goal = max(p.goal.tol, rounding_floor(p)), rate
    if s.phase == SWEEPS:
        if sweeps_are_slow(p.settings, progress, p.sweeps, goal):
            enter(p, s, ANDERSON)
        return
    if p.sweeps == 0:
        enter(p, s, s.phase)
        return
    rate = observed_rate(p, s)
    if rate < 0:
        return
    if s.phase == ANDERSON:
        if anderson_is_slow(p, s, goal, rate):
            enter(p, s, NEWTON)
    elif p.sweeps - s.since >= NEWTON_STEPS:
        s.earliest_newton = p.sweeps + NEWTON_STEP_COST * p.sweeps
        enter(p, s, ANDERSON)
    elif (
        rate > SLOW_RATE and not s.followed_path
        and p.sums.imbalance > NEAR_FLOOR * rounding_floor(p)
    ):
        s.followed_path = follow_path(p, &s.newton, &s.path)
        s.earlier = s.best = p.sums.imbalance


cdef void newton_sweep(Problem* p, Newton* newton) noexcept nogil:
    cdef Step step = newton_step(p, newton)
    cyclic_sweep(p)
    try_linear_form(p)
    measure(p)
    # On a long chain a tiny imbalance can hide a large error in x. Direct solves are cheap
    # there and converge at once, so finish the job.
    for _ in range(POLISHING_STEPS):
        if p.sums.imbalance <= p.goal.tol < POLISH_BELOW < step.stretch and step.exact:
            step = newton_step(p, newton)
            measure(p)


cdef void accelerate(Problem* p, Schedule* s) noexcept nogil:
    """One iteration of a phase after plain sweeps."""
    if p.rt.failure:
        return
    if s.phase == ANDERSON:
        accelerated_sweep(p, &s.anderson)
    else:
        newton_sweep(p, &s.newton)
