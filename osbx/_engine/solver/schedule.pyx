"""When a method moves from plain sweeps to over-relaxed ones or Anderson, and on to Newton.

Each move is made when the observed rate predicts that staying would cost more. Any phase but the
first may pause for a path of continuation. A small problem tries direct steps before all those,
and goes back to plain sweeps if they fail.
"""

from libc.math cimport INFINITY, fabs, log10

from osbx._engine.base.types cimport has_short_lines
from osbx._engine.newton.step cimport Step, newton_step, restart_newton
from osbx._engine.solver.acceleration cimport (
    accelerated_sweep, overrelaxed_sweep, restart_anderson, restart_relaxation,
)
from osbx._engine.solver.continuation cimport follow_path, open_path
from osbx._engine.solver.fixed_point cimport largest_log
from osbx._engine.solver.forms cimport start_from_x, try_linear_form
from osbx._engine.solver.measure cimport log_gap, measure, rounding_floor
from osbx._engine.solver.methods cimport (
    ANDERSON, DIRECT, DIRECT_STEPS, NEWTON, NEWTON_IF_SLOW, OPENING, RELAXATION, SLOW_RATE, SWEEPS,
    direct_steps_pay, first_phase, has_trait, iterations_left, sweeps_are_slow,
)
from osbx._engine.solver.operations cimport Operations, operations_of


cdef enum:
    # What a Newton step costs, counted in Anderson's sweeps. With a larger figure we go on sweeping
    # where Newton would finish sooner, and with a smaller one we factor where sweeps would do.
    NEWTON_STEP_COST = 6
    # The same cost, with the same risks, counted in over-relaxed sweeps. It is higher on a
    # well-connected graph, whose factors fill in, and higher still if the range is wide.
    MESH_STEP_COST = 8
    CONNECTED_STEP_COST = 20
    WIDE_STEP_COST = 40
    # A rate is observed over this many iterations. Over fewer, one poor iteration looks like a
    # stall. Over more, we waste sweeps before we notice a real one.
    SPAN = 6
    # Longer spans, with the same risks. On a wide range the imbalance falls by fits and starts.
    # Maxima stall for a while and then go on by themselves, above all on a well-connected graph.
    WIDE_SPAN = 48
    MAXIMA_SPAN = 24
    CONNECTED_MAXIMA_SPAN = 400
    # Up to this order Anderson takes the place of over-relaxation. A larger matrix has more slow
    # directions than Anderson remembers, and a smaller one is solved before ω has been tuned.
    SMALL_ORDER = 200
    # After this many Newton steps in a row, sweeps get a turn. Fewer would cut short a hard solve
    # that is still gaining, and more would spend dear steps on one that is stuck.
    NEWTON_STEPS = 400
    # The Newton steps that may follow once tol is met. Fewer leave an error in the x of a long
    # chain, and more gain nothing, since each squares that error.
    POLISHING_STEPS = 2

# Anderson finishes the solve when only this factor is left to gain, after plain sweeps and after
# over-relaxed ones. A larger factor gives it work that it does slowly. A smaller one pays to start
# the next phase for the sake of a few sweeps.
cdef double SHORT_WAY = 100
cdef double LAST_WAY = 30
# If the first sweeps leave more imbalance than this, we look for a wide range. With a larger figure
# we miss some, and with a smaller one we pay for the look on easy matrices.
cdef double ROUGH_IMBALANCE = 0.1
# The next four are lengths of the mean update, in log K. Above this one the range counts as wide.
# If it is larger, Newton starts too far from the solution. If it is smaller, Newton starts late.
cdef double WIDE_STEP = 0.1
# Above these a path of continuation begins, on a well-connected graph and on a mesh. If they are
# larger, sweeps crawl through a wide range. If they are smaller, we follow paths for nothing.
cdef double PATH_STEP = 2
cdef double MESH_PATH_STEP = 4
# A path of sweeps starts at the power that shortens the mean update to this, and a path of Newton
# steps at the power that narrows log K to this spread. Larger figures make the first stage hard,
# and smaller ones add stages.
cdef double EASY_STEP = 0.5
cdef double EASY_SPREAD = 16
# A start that raises the logarithm of the largest entry by this much is dropped. A smaller figure
# could drop a sound start, and a larger one leaves sweeps to bring in a wild one step by step.
cdef double WILD_RISE = 1000
# What a path costs under the maximum norm, in sweeps, beside those whose work it undoes. If it is
# larger, we sweep on where a path would be quicker. If it is smaller, paths undo useful sweeps.
cdef double PATH_COST = 300
# Paths for the maximum norm end at the first of these norms, and each later one at a norm this
# many times higher. Larger figures make each path dearer, and smaller ones need more paths.
cdef double FIRST_START_POWER = 2
cdef double START_POWER_GROWTH = 32
# Rounding would swamp a path that ends at a higher norm, and a lower limit gives up too soon.
cdef double LAST_START_POWER = 1e8
# We expect Newton to take this many steps, and then to gain this many digits in each, up to those
# of a double. A gloomier forecast delays Newton, and a brighter one calls it too early.
cdef double NEWTON_FIRST_STEPS = 2
cdef double DIGITS_PER_STEP = 2
cdef double DOUBLE_DIGITS = 16
# Within this factor of the rounding floor, we blame slow steps on rounding and start no path. A
# larger factor withholds a path that is needed, and a smaller one starts paths that cannot help.
cdef double NEAR_FLOOR = 1e4
# Within this factor, over-relaxation ends, because it amplifies the noise. With a smaller factor it
# would never get there, and with a larger one dearer phases start early.
cdef double AT_FLOOR = 256
# A tol below this asks for x itself, and a Newton step that stretches more shows that x is not
# there yet. If it is larger, loose solves pay for polish. If it is smaller, tight ones go without.
cdef double POLISH_BELOW = 1e-6


cdef double newton_steps(const Problem* p, double imbalance) noexcept nogil:
    return NEWTON_FIRST_STEPS + min(log10(imbalance / p.goal.tol), DOUBLE_DIGITS) / DIGITS_PER_STEP


cdef inline bint has_newton(const Problem* p) noexcept nogil:
    return has_trait(p.settings, NEWTON_IF_SLOW) and operations_of(p).open_model != NULL


cdef inline bint is_above_rounding(const Problem* p, double imbalance) noexcept nogil:
    return not imbalance <= NEAR_FLOOR * rounding_floor(p)


cdef double mean_step(const Problem* p) noexcept nogil:
    """Of a measured problem: how far the average update would move log K."""
    cdef double total = 0
    cdef Index k
    for k in range(p.n):
        total += fabs(log_gap(p, k))
    return total / (2 * p.n)


cdef bint mixes_fast(Problem* p, Schedule* s) noexcept nogil:
    if s.shape == UNKNOWN:
        s.shape = WELL_CONNECTED if operations_of(p).mixes_fast(p) else MESH
    return s.shape == WELL_CONNECTED


cdef void watch_from(Schedule* s, Index sweep, double imbalance) noexcept nogil:
    s.since = sweep
    s.earlier = s.best = imbalance


cdef double observed_rate(const Problem* p, Schedule* s, double now, Index span) noexcept nogil:
    """The gain per iteration, once a span; otherwise -1."""
    cdef double earlier = s.earlier
    s.best = min(s.best, now)
    if p.sweeps == s.since or (p.sweeps - s.since) % span:
        return -1
    s.earlier = s.best
    return (s.best / earlier) ** (1.0 / span) if s.best < earlier else 1


cdef void enter(Problem* p, Schedule* s, Phase phase) noexcept nogil:
    """Anderson or Newton."""
    measure(p)
    if p.rt.failure:
        return
    if phase == NEWTON:
        restart_newton(p, &s.newton, p.sweeps > 0 and has_short_lines(&p.rows.lines))
    else:
        restart_anderson(p, &s.anderson)
    s.phase = phase
    watch_from(s, p.sweeps, p.sums.imbalance)


cdef double easy_power(Problem* p, const Schedule* s) noexcept nogil:
    """The power of the entries at which Newton would have no trouble with their range."""
    return EASY_SPREAD / operations_of(p).spread(p, &s.newton.model)


cdef void try_newton_path(Problem* p, Schedule* s) noexcept nogil:
    if p.rt.failure:
        return
    cdef double power = easy_power(p, s)
    if power < p.power / 2:
        s.followed_path = True
        open_path(p, &s.path, power, p.power, &s.newton)


cdef void prepare_for_range(Problem* p, Schedule* s) noexcept nogil:
    """Long steps show a wide range. The spread of the entries would not: tiny ones are harmless."""
    measure(p)
    if p.rt.failure or not is_above_rounding(p, p.sums.imbalance):
        return
    cdef double step = mean_step(p)
    s.is_wide = step > WIDE_STEP and mixes_fast(p, s)
    if not (step > (PATH_STEP if s.is_wide else MESH_PATH_STEP) and has_newton(p)):
        return
    if s.is_wide:
        open_path(p, &s.path, p.power * EASY_STEP / step, p.power, NULL)
    else:
        enter(p, s, NEWTON)
        try_newton_path(p, s)


cdef void leave_sweeps(Problem* p, Schedule* s, double estimate, double goal) noexcept nogil:
    cdef bint is_near = estimate < min(SHORT_WAY * goal, ROUGH_IMBALANCE)
    if p.use_max or p.n <= SMALL_ORDER or (is_near and s.advice.ends_with_anderson):
        enter(p, s, ANDERSON)
        return
    s.phase = RELAXATION
    restart_relaxation(p, &s.relaxation)
    if not estimate < ROUGH_IMBALANCE:
        prepare_for_range(p, s)


cdef bint relaxation_is_slow(Problem* p, Schedule* s, double goal) noexcept nogil:
    cdef double seen = s.relaxation.seen
    cdef double rate = observed_rate(p, s, seen, WIDE_SPAN) if s.is_wide else s.relaxation.rate
    if rate < 0 or p.sweeps < s.advice.least_relaxed_sweeps:
        return False
    cdef double sweeps_per_step = iterations_left(seen, goal, rate) / newton_steps(p, seen)
    if s.is_wide:
        return not sweeps_per_step <= <double>WIDE_STEP_COST
    return not (
        sweeps_per_step <= <double>MESH_STEP_COST
        or (sweeps_per_step <= <double>CONNECTED_STEP_COST and mixes_fast(p, s))
    )


cdef void watch_relaxation(Problem* p, Schedule* s, double goal) noexcept nogil:
    cdef double seen = s.relaxation.seen
    cdef bint is_near
    if s.relaxation.sweeps == 0:
        return
    if s.relaxation.sweeps == 1:
        watch_from(s, p.sweeps, seen)
    if seen <= AT_FLOOR * rounding_floor(p) or relaxation_is_slow(p, s, goal):
        is_near = seen < LAST_WAY * goal and s.advice.ends_with_anderson
        enter(p, s, NEWTON if has_newton(p) and not is_near else ANDERSON)


cdef void watch_anderson(Problem* p, Schedule* s, double goal) noexcept nogil:
    cdef double rate = observed_rate(p, s, p.sums.imbalance, SPAN)
    if rate >= 0 and p.sweeps >= s.earliest_newton and (
        iterations_left(s.best, goal, rate) > newton_steps(p, s.best) * <double>NEWTON_STEP_COST
    ):
        if s.advice.anderson_is_a_trial:
            s.phase, s.advice.anderson_is_a_trial = OPENING, False
        else:
            enter(p, s, NEWTON)


cdef void watch_maxima(Problem* p, Schedule* s, double goal) noexcept nogil:
    """Newton cannot balance maxima, but it can remove the smooth error that holds up sweeps."""
    cdef Index span = CONNECTED_MAXIMA_SPAN if mixes_fast(p, s) else MAXIMA_SPAN
    cdef double rate = observed_rate(p, s, p.sums.imbalance, span)
    if (
        rate < 0 or p.sweeps < s.earliest_newton or s.start_power > LAST_START_POWER
        or iterations_left(s.best, goal, rate) <= PATH_COST + 2 * p.sweeps
        or not is_above_rounding(p, s.best)
    ):
        return
    restart_newton(p, &s.newton, has_short_lines(&p.rows.lines))
    if not p.rt.failure:
        open_path(p, &s.path, easy_power(p, s), s.start_power, &s.newton)
    s.start_power *= START_POWER_GROWTH


cdef void watch_newton(Problem* p, Schedule* s) noexcept nogil:
    cdef double rate = observed_rate(p, s, p.sums.imbalance, SPAN)
    if rate < 0:
        return
    if p.sweeps - s.since >= NEWTON_STEPS:
        s.earliest_newton = p.sweeps + NEWTON_STEP_COST * p.sweeps
        enter(p, s, ANDERSON)
    elif rate > SLOW_RATE and not s.followed_path and is_above_rounding(p, p.sums.imbalance):
        try_newton_path(p, s)


cdef void plan_solve(Problem* p, Schedule* s) noexcept nogil:
    """Zero is a better start than one that takes an entry far above all those given."""
    s.advice = Advice(
        start_excess=-INFINITY, sweeps_suffice=False, starts_with_anderson=False,
        anderson_is_a_trial=False, ends_with_anderson=True, longest_jump=INFINITY,
        direct_cost=0, least_relaxed_sweeps=0,
    )
    operations_of(p).advise(p, &s.advice)
    cdef double excess = s.advice.start_excess - WILD_RISE
    if excess > 0 and excess > largest_log(&p.rows.lines, p.settings.log_input):
        start_from_x(p, True)
        measure(p)
    if s.advice.starts_with_anderson:
        s.phase = ANDERSON
    if s.phase > SWEEPS:
        enter(p, s, s.phase)


cdef void restart_schedule(Problem* p, Schedule* s) noexcept nogil:
    s.phase = first_phase(p.settings)
    s.followed_path = s.is_wide = s.path.is_open = False
    s.earliest_newton, s.shape, s.start_power = 0, UNKNOWN, FIRST_START_POWER


cdef void choose_phase(Problem* p, Schedule* s, const Progress* progress) noexcept nogil:
    cdef double goal = max(p.goal.tol, rounding_floor(p))
    cdef Index cost = s.advice.direct_cost
    if p.sweeps == 0:
        plan_solve(p, s)
    elif s.path.is_open or s.phase in (OPENING, DIRECT) or s.advice.sweeps_suffice:
        return
    elif s.phase == SWEEPS:
        if cost and p.scaling.linear and direct_steps_pay(progress, p.sweeps, goal, cost):
            s.phase, s.since, s.advice.direct_cost = DIRECT, p.sweeps, 0
        elif sweeps_are_slow(p.settings, progress, p.sweeps, goal):
            leave_sweeps(p, s, progress.estimate, goal)
    elif s.phase == RELAXATION:
        watch_relaxation(p, s, goal)
    elif s.phase == NEWTON:
        watch_newton(p, s)
    elif has_newton(p) and p.use_max:
        watch_maxima(p, s, goal)
    elif has_newton(p) or s.advice.anderson_is_a_trial:
        watch_anderson(p, s, goal)


cdef void newton_sweep(Problem* p, Newton* newton) noexcept nogil:
    cdef Step step = newton_step(p, newton)
    operations_of(p).sweep(p)
    try_linear_form(p)
    measure(p)
    # On a long chain a tiny imbalance can hide a large error in x. Direct solves are cheap
    # there and converge at once, so finish the job.
    for _ in range(POLISHING_STEPS):
        if p.sums.imbalance <= p.goal.tol < POLISH_BELOW < step.stretch and step.exact:
            step = newton_step(p, newton)
            measure(p)


cdef void resume(Problem* p, Schedule* s) noexcept nogil:
    """Go on from where a path has ended, in the sweep that is now being counted."""
    watch_from(s, p.sweeps + 1, p.sums.imbalance)
    if s.phase == RELAXATION:
        s.relaxation.overshoot = s.path.relaxation.overshoot
    elif s.phase == ANDERSON:
        restart_anderson(p, &s.anderson)
        s.earliest_newton = 2 * p.sweeps


cdef void make_iteration(Problem* p, Schedule* s, const Progress* progress) noexcept nogil:
    cdef const Operations* operations = operations_of(p)
    if p.rt.failure:
        return
    if s.phase == OPENING:
        if operations.opening_sweep != NULL and operations.opening_sweep(p, progress):
            return
        s.phase = SWEEPS
    if s.phase == DIRECT:
        if p.sweeps < s.since + DIRECT_STEPS and operations.direct_sweep(p):
            return
        s.phase = SWEEPS
        choose_phase(p, s, progress)
        if p.rt.failure:
            return
    if s.path.is_open:
        follow_path(p, &s.path)
        if not s.path.is_open:
            resume(p, s)
    elif s.phase == SWEEPS:
        operations.sweep(p)
    elif s.phase == RELAXATION:
        overrelaxed_sweep(p, &s.relaxation)
    elif s.phase == ANDERSON:
        accelerated_sweep(p, &s.anderson, s.advice.longest_jump)
    else:
        newton_sweep(p, &s.newton)
