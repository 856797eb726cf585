"""When a method moves from plain sweeps to over-relaxed ones or Anderson, and on to Newton.

Each move is made when the observed rate predicts that staying would cost more. Any phase but the
first may pause for a path of continuation.
"""

from libc.math cimport fabs, log, log10

from osbx._engine.acceleration.anderson cimport accelerated_sweep, restart_anderson
from osbx._engine.acceleration.continuation cimport follow_path, open_path
from osbx._engine.acceleration.hessenberg cimport hessenberg_sweep, open_hessenberg
from osbx._engine.acceleration.newton cimport Step, entry_spread, newton_step, restart_newton
from osbx._engine.acceleration.phases cimport (
    ANDERSON, AT_ONCE, CUTS, NEWTON, RELAXATION, SLOW_RATE, SWEEPS, first_phase, iterations_left,
    may_adapt, special_sweeps_are_slow, sweeps_are_slow,
)
from osbx._engine.acceleration.relaxation cimport overrelaxed_sweep, restart_relaxation
from osbx._engine.base.types cimport non_edge, stored
from osbx._engine.graph.expansion cimport is_well_connected
from osbx._engine.selection.variants cimport NEWTON_IF_SLOW, has_trait
from osbx._engine.state.fixed_point cimport largest_log
from osbx._engine.state.forms cimport start_from_x, try_linear_form
from osbx._engine.state.full_sums cimport update_all
from osbx._engine.state.measure cimport measure, rounding_floor
from osbx._engine.state.problem cimport is_bipartite
from osbx._engine.state.rows_only cimport cyclic_sweep


cdef enum:
    NEWTON_STEP_COST = 6     # in Anderson's sweeps
    # The same in over-relaxed sweeps: on a mesh, on a well-connected graph, and on a wide range.
    MESH_STEP_COST = 8
    CONNECTED_STEP_COST = 20
    WIDE_STEP_COST = 40
    DENSE_NEWTON_COST = 500  # all of its steps, since it has no dense kernels
    SPAN = 6                 # iterations over which a rate is observed
    WIDE_SPAN = 48           # on a wide range the imbalance falls by fits and starts
    MAXIMA_SPAN = 24
    CONNECTED_MAXIMA_SPAN = 400  # there maxima stall for a while, and then go on by themselves
    SMALL_ORDER = 200        # up to here Anderson's few directions cover the slow ones
    NEWTON_STEPS = 400       # in a row, after which sweeps get a turn
    MESH_DEGREE = 32         # entries a row, below which slow sweeps suggest a mesh
    POLISHING_STEPS = 2

# Anderson is the quickest way to gain this factor after plain sweeps, and after over-relaxed ones.
cdef double SHORT_WAY = 100
cdef double LAST_WAY = 30
# After the first sweeps, an imbalance above this calls for a look at the steps that are left.
cdef double ROUGH_IMBALANCE = 0.1
# Mean steps, in log K: of a wide range; of one that calls for a path, of sweeps or on a mesh of
# Newton steps; and of the first stage of sweeps.
cdef double WIDE_STEP = 0.1
cdef double PATH_STEP = 2
cdef double MESH_PATH_STEP = 4
cdef double EASY_STEP = 0.5
cdef double WILD_RISE = 1000  # in the logarithm of the largest entry
cdef double EASY_SPREAD = 16  # of log K, for Newton
cdef double PATH_COST = 300   # in sweeps under the maximum norm, beside those whose work it undoes
# The norms that give starts for the maximum norm. Rounding would swamp one beyond the last.
cdef double FIRST_START_POWER = 2
cdef double START_POWER_GROWTH = 32
cdef double LAST_START_POWER = 1e8
# Newton is expected to take this many steps, and then to gain this many digits in each.
cdef double NEWTON_FIRST_STEPS = 2
cdef double DIGITS_PER_STEP = 2
cdef double DOUBLE_DIGITS = 16
# Within this factor of the rounding floor, slow steps are not the fault of a wide range.
cdef double NEAR_FLOOR = 1e4
cdef double AT_FLOOR = 256  # and within this, over-relaxation amplifies the noise
# A tol below this asks for x itself, and a stretch above it shows that x is not there yet.
cdef double POLISH_BELOW = 1e-6


cdef double newton_steps(const Problem* p, double imbalance) noexcept nogil:
    return NEWTON_FIRST_STEPS + min(log10(imbalance / p.goal.tol), DOUBLE_DIGITS) / DIGITS_PER_STEP


cdef inline bint is_ruiz(const Problem* p) noexcept nogil:
    return p.use_max and is_bipartite(p)


cdef inline bint has_newton(const Problem* p) noexcept nogil:
    return has_trait(p.settings, NEWTON_IF_SLOW)


cdef inline bint is_above_rounding(const Problem* p, double imbalance) noexcept nogil:
    return not imbalance <= NEAR_FLOOR * rounding_floor(p)


cdef double mean_step(const Problem* p) noexcept nogil:
    """Of a measured problem: how far the average update would move log K."""
    cdef double total = 0, r, c
    cdef Index k
    for k in range(p.n):
        r, c = p.sums.row[k], p.sums.column[k]
        total += fabs(log(r / c) if p.scaling.linear else r - c)
    return total / (2 * p.n)


cdef inline bint is_sparse(const Problem* p) noexcept nogil:
    """Slow sweeps on a sparse graph mean that the diagonal will precondition badly too."""
    return stored(&p.rows.lines) < MESH_DEGREE * p.n


cdef bint mixes_fast(Problem* p, Schedule* s) noexcept nogil:
    """On a well-connected graph sweeps do well, and a factorisation is dear."""
    cdef double absent = non_edge(p.settings.log_input)
    if s.shape == UNKNOWN:
        s.shape = WELL_CONNECTED if (
            not is_sparse(p) if is_bipartite(p) else is_well_connected(p.rt, &p.rows.lines, absent)
        ) else MESH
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
        restart_newton(p, &s.newton, p.sweeps > 0 and is_sparse(p))
    else:
        restart_anderson(p, &s.anderson)
    s.phase = phase
    watch_from(s, p.sweeps, p.sums.imbalance)


cdef void try_newton_path(Problem* p, Schedule* s) noexcept nogil:
    if p.rt.failure:
        return
    cdef double easy_power = EASY_SPREAD / entry_spread(p, &s.newton)
    if easy_power < p.power / 2:
        s.followed_path = True
        open_path(p, &s.path, easy_power, p.power, &s.newton)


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


cdef inline bint is_short_way(const Problem* p, double imbalance, double within) noexcept nogil:
    """For Anderson. On a bipartite graph it would outweigh a sparse matrix, and save little."""
    return imbalance < within and not is_bipartite(p)


cdef void leave_sweeps(Problem* p, Schedule* s, double estimate, double goal) noexcept nogil:
    if p.use_max or p.n <= SMALL_ORDER or (
        is_short_way(p, estimate, min(SHORT_WAY * goal, ROUGH_IMBALANCE))
    ):
        enter(p, s, ANDERSON)
        return
    s.phase = RELAXATION
    restart_relaxation(&s.relaxation)
    if not estimate < ROUGH_IMBALANCE:
        prepare_for_range(p, s)


cdef bint relaxation_is_slow(Problem* p, Schedule* s, double goal) noexcept nogil:
    cdef double seen = s.relaxation.seen
    cdef double rate = observed_rate(p, s, seen, WIDE_SPAN) if s.is_wide else s.relaxation.rate
    if rate < 0:
        return False
    if is_bipartite(p) and p.margins.is_dense and p.sweeps < DENSE_NEWTON_COST:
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
        is_near = is_short_way(p, seen, LAST_WAY * goal)
        enter(p, s, NEWTON if has_newton(p) and not is_near else ANDERSON)


cdef void watch_anderson(Problem* p, Schedule* s, double goal) noexcept nogil:
    cdef double rate = observed_rate(p, s, p.sums.imbalance, SPAN)
    if rate >= 0 and p.sweeps >= s.earliest_newton and (
        iterations_left(s.best, goal, rate) > newton_steps(p, s.best) * <double>NEWTON_STEP_COST
    ):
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
    restart_newton(p, &s.newton, is_sparse(p))
    if not p.rt.failure:
        open_path(p, &s.path, EASY_SPREAD / entry_spread(p, &s.newton), s.start_power, &s.newton)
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


cdef void drop_wild_start(Problem* p) noexcept nogil:
    """Zero is a better start than one that takes an entry far above all those given.

    Targets can ask for that, so there it is an x that no path through the graph could explain.
    """
    cdef double size = p.scaling.largest_x / (2 * p.n) if is_bipartite(p) else p.scaling.level
    size -= WILD_RISE
    if size > 0 and size > largest_log(&p.rows.lines, p.settings.log_input):
        start_from_x(p, True)
        measure(p)


cdef void restart_schedule(Problem* p, Schedule* s) noexcept nogil:
    p.full.in_use = p.full.is_full
    s.phase = AT_ONCE if p.full.is_full or is_ruiz(p) else first_phase(p.settings)
    s.followed_path = s.is_wide = s.path.is_open = False
    s.earliest_newton, s.shape, s.start_power = 0, UNKNOWN, FIRST_START_POWER


cdef void choose_phase(Problem* p, Schedule* s, const Progress* progress) noexcept nogil:
    """To be called before each iteration."""
    if p.sweeps == 0 and (has_newton(p) or is_bipartite(p)):
        drop_wild_start(p)
    cdef double goal = max(p.goal.tol, rounding_floor(p))
    if s.path.is_open:
        return
    if s.phase < SWEEPS:
        if special_sweeps_are_slow(progress, p.sweeps) and not is_ruiz(p):
            s.phase, p.full.in_use, p.full.rough = SWEEPS, False, False
    elif s.phase == SWEEPS and p.remote != NULL:
        enter(p, s, ANDERSON)  # which costs nothing beside a measurement there
    elif s.phase == SWEEPS and p.sweeps == 0 and not is_bipartite(p):
        if may_adapt(p.settings) and p.scaling.linear and open_hessenberg(p, &s.hessenberg):
            s.phase, p.full.in_use = CUTS, True
    elif s.phase == SWEEPS:
        if sweeps_are_slow(p.settings, progress, p.sweeps, goal):
            leave_sweeps(p, s, progress.estimate, goal)
    elif p.sweeps == 0:
        enter(p, s, s.phase)
    elif s.phase == RELAXATION:
        watch_relaxation(p, s, goal)
    elif s.phase == NEWTON:
        watch_newton(p, s)
    elif has_newton(p) and p.use_max:
        watch_maxima(p, s, goal)
    elif has_newton(p):
        watch_anderson(p, s, goal)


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


cdef void resume(Problem* p, Schedule* s) noexcept nogil:
    """Go on from where a path has ended, in the sweep that is now being counted."""
    watch_from(s, p.sweeps + 1, p.sums.imbalance)
    if s.phase == RELAXATION:
        s.relaxation.overshoot = s.path.relaxation.overshoot
    elif s.phase == ANDERSON:
        restart_anderson(p, &s.anderson)
        s.earliest_newton = 2 * p.sweeps


cdef void accelerate(Problem* p, Schedule* s) noexcept nogil:
    """One iteration of a phase other than plain sweeps."""
    if p.rt.failure:
        return
    if s.path.is_open:
        follow_path(p, &s.path)
        if not s.path.is_open:
            resume(p, s)
    elif s.phase == AT_ONCE:
        update_all(p)
        measure(p)
    elif s.phase == CUTS:
        if not (p.scaling.linear and hessenberg_sweep(p, &s.hessenberg)):
            s.phase, p.full.in_use = SWEEPS, False
            cyclic_sweep(p)
    elif s.phase == RELAXATION:
        overrelaxed_sweep(p, &s.relaxation)
    elif s.phase == ANDERSON:
        accelerated_sweep(p, &s.anderson)
    else:
        newton_sweep(p, &s.newton)
