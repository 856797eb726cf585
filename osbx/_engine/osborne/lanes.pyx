"""Plain sweeps on several tiny irreducible matrices at once, one in each SIMD lane.

A lane makes the updates that `solve` would, up to rounding, under the same stopping rule. It gives
up at anything unusual, such as a sum out of range or a slow rate, and the caller then solves that
matrix alone.
"""

from libc.math cimport exp, fabs, log
from libc.string cimport memset

from osbx._engine.acceleration.phases cimport (
    OPENING, SWEEPS, first_phase, method_reached, opening_sweeps_are_slow, sweeps_are_slow,
)
from osbx._engine.base.arithmetic cimport to_power_of_two
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport OK, clear_report
from osbx._engine.state.forms cimport WIDEST_SCALE
from osbx._engine.state.measure cimport rounding_at
from osbx._engine.state.methods cimport method_named
from osbx._engine.state.stopping_rule cimport (
    Progress, conclude, fresh_progress, may_finish, rounding_could_show, worth_measuring,
)


cdef enum:
    LARGEST_ORDER = 32
    MOST_SWEEPS = 200

cdef double TIGHTEST_TOL = 1e-12  # above the noise, so that no lane can stall
cdef int CYCLIC = method_named("cyclic")


cdef bint suits_lanes(const Settings* s, Index n) noexcept nogil:
    return (
        2 <= n <= LARGEST_ORDER and s.norm in (1, 2) and first_phase(s) == OPENING
        and method_reached(s, SWEEPS) == CYCLIC
        and s.tol >= TIGHTEST_TOL and not (s.strict or s.log_input or s.fixed_point)
    )


cdef void open_lanes(Runtime* rt, Lanes* lanes, const Settings* settings, Index n) noexcept nogil:
    lanes.n, lanes.settings, lanes.count = n, settings, 0
    lanes.goal = Goal(settings.tol, MOST_SWEEPS, False)
    if 0 <= settings.max_sweeps < MOST_SWEEPS:
        lanes.goal.max_sweeps = settings.max_sweeps
    lanes.weights = take_doubles(rt, n * n * WIDTH)
    lanes.scale = take_doubles(rt, n * WIDTH)
    lanes.next = take_doubles(rt, 2 * n * WIDTH)
    lanes.inverse = take_doubles(rt, n * WIDTH)
    if not rt.failure:
        memset(lanes.weights, 0, n * n * WIDTH * sizeof(double))


cdef void add_to_lanes(Lanes* lanes, const double* values, Lane lane, bint at_once) noexcept nogil:
    cdef double* weights = lanes.weights + lanes.count
    cdef Index n = lanes.n, e
    if lanes.settings.norm == 1:
        for e in range(n * n):
            weights[WIDTH * e] = fabs(values[e])
    else:
        for e in range(n * n):
            weights[WIDTH * e] = values[e] * values[e]
    for e in range(n):
        weights[WIDTH * e * (n + 1)] = 0
    lanes.lane[lanes.count] = lane
    lanes.at_once = (lanes.at_once if lanes.count else 0) | at_once << lanes.count
    lanes.count += 1


cdef inline void run_pass(Lanes* lanes, unsigned updating, double* imbalances) noexcept nogil:
    cdef double* following = lanes.next if lanes.at_once else NULL
    kernels.lane_pass(
        lanes.n, lanes.weights, lanes.scale, lanes.inverse, updating, following, imbalances
    )


cdef void update_at_once(Lanes* lanes, Index which) noexcept nogil:
    """From the last measurement."""
    cdef Index size = lanes.n * WIDTH, k
    for k in range(lanes.n):
        lanes.scale[WIDTH * k + which] = lanes.next[WIDTH * k + which]
        lanes.inverse[WIDTH * k + which] = lanes.next[size + WIDTH * k + which]


cdef void finalize_x(Lanes* lanes, Index which, double imbalance, Index sweeps) noexcept nogil:
    """Store a lane's x and report, and note whether the imbalance must be measured again."""
    cdef const Settings* settings = lanes.settings
    cdef Lane* lane = lanes.lane + which
    cdef Index n = lanes.n, k
    cdef double mean = 0, largest = 0, factor = (-1 if lane.transposed else 1) / settings.norm
    for k in range(n):
        lane.x[k] = factor * log(lanes.scale[WIDTH * k + which])
        mean += lane.x[k]
    mean /= n
    for k in range(n):
        lane.x[k] -= mean
        if settings.power_of_two:
            lane.x[k] = to_power_of_two(lane.x[k], False)
        largest = max(largest, fabs(lane.x[k]))
    clear_report(lane.report)
    lane.report.method, lane.report.components, lane.report.imbalance = CYCLIC, 1, imbalance
    lane.report.sweeps, lane.report.updates = sweeps, sweeps * n
    lane.solved = settings.norm * largest <= <int>WIDEST_SCALE
    lane.measure_again = lane.solved and (
        settings.power_of_two
        or rounding_could_show(&lanes.goal, imbalance, rounding_at(settings.norm * largest))
    )


cdef void measure_final_x(Lanes* lanes, double* imbalances) noexcept nogil:
    cdef double power = lanes.settings.norm
    cdef Index which, k, place
    cdef Lane* lane
    for which in range(lanes.count):
        lane = lanes.lane + which
        for k in range(lanes.n if lane.measure_again else 0):
            place = WIDTH * k + which
            lanes.scale[place] = exp((-power if lane.transposed else power) * lane.x[k])
            lanes.inverse[place] = 1 / lanes.scale[place]
    run_pass(lanes, 0, imbalances)


cdef void conclude_lanes(Lanes* lanes, Progress* progress) noexcept nogil:
    cdef double[WIDTH] imbalances
    cdef double judged
    cdef Index k
    cdef Lane* lane
    for k in range(lanes.count):
        if lanes.lane[k].measure_again:
            measure_final_x(lanes, imbalances)
            break
    for k in range(lanes.count):
        lane = lanes.lane + k
        if not lane.solved:
            continue
        judged = lane.report.imbalance
        if lane.measure_again:
            lane.report.imbalance = imbalances[k]
        if not lanes.settings.power_of_two:  # which is judged before its rounding
            judged = lane.report.imbalance
        conclude(progress + k, &lanes.goal, lane.report.sweeps, judged, 0, False)
        lane.solved = (
            progress[k].finished and progress[k].outcome == OK and lane.report.imbalance >= 0
        )


cdef void solve_lanes(Lanes* lanes) noexcept nogil:
    """Set `solved` for each lane, and x and the report where it is true."""
    cdef const Goal* goal = &lanes.goal
    cdef Index n = lanes.n, sweeps = 0, k
    cdef Progress[WIDTH] progress
    cdef double[WIDTH] imbalances  # nan where a sum was out of range
    cdef unsigned active = (1 << lanes.count) - 1, measuring = active  # a bit for each lane
    for k in range(n * WIDTH):
        lanes.scale[k] = lanes.inverse[k] = 1
    for k in range(lanes.count):
        progress[k] = fresh_progress()

    while True:
        if measuring:
            run_pass(lanes, 0, imbalances)
        for k in range(lanes.count):
            if not active >> k & 1:
                continue
            if lanes.at_once >> k & 1 and sweeps > 0:
                worth_measuring(progress + k, goal, n, sweeps, imbalances[k], 0)
            if measuring >> k & 1 and may_finish(progress + k, goal, sweeps, imbalances[k], 0):
                finalize_x(lanes, k, imbalances[k], sweeps)
                active ^= 1 << k
            elif not imbalances[k] >= 0:
                active ^= 1 << k
            elif lanes.at_once >> k & 1:
                lanes.at_once ^= opening_sweeps_are_slow(progress + k, sweeps) << k
            elif sweeps_are_slow(lanes.settings, progress + k, sweeps, goal.tol):
                active ^= 1 << k
        lanes.at_once &= active
        if not active:
            break
        if active != lanes.at_once:
            run_pass(lanes, ~lanes.at_once, imbalances)
        sweeps += 1
        measuring = lanes.at_once
        for k in range(lanes.count):
            if lanes.at_once >> k & 1:
                update_at_once(lanes, k)
            elif active >> k & 1 and not imbalances[k] >= 0:
                active ^= 1 << k
            elif active >> k & 1:
                measuring |= worth_measuring(progress + k, goal, n, sweeps, imbalances[k], 0) << k
    conclude_lanes(lanes, progress)
