"""Cyclic sweeps on several tiny irreducible matrices at once, one in each SIMD lane.

A lane makes the updates and decisions that `solve` would, up to rounding. It gives up at anything
unusual, such as a sum out of range or a slow rate, and the caller then solves that matrix alone.
"""

from libc.math cimport INFINITY, exp, fabs, log
from libc.string cimport memset

from osbx._engine.state.measure cimport rounding_at
from osbx._engine.state.problem cimport WIDEST_SCALE, Progress
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.acceleration.schedule cimport sweeps_are_slow
from osbx._engine.base.simd cimport kernels
from osbx._engine.state.stopping cimport fresh_progress, note_look, rounding_could_show, worth_a_look
from osbx._engine.state.sums cimport to_power_of_two
from osbx._engine.base.types cimport AUTO, CYCLIC, OK


cdef enum:
    LARGEST_ORDER = 32
    MOST_SWEEPS = 200

cdef double TIGHTEST_TOL = 1e-12


cdef bint suits_lanes(const Settings* s, Index n) noexcept nogil:
    return (
        2 <= n <= LARGEST_ORDER and s.method in (AUTO, CYCLIC) and s.norm in (1, 2)
        and s.tol >= TIGHTEST_TOL and not (s.strict or s.log_input or s.fixed_point)
    )


cdef void open_lanes(Runtime* rt, Lanes* lanes, const Settings* settings, Index n) noexcept nogil:
    lanes.n, lanes.settings, lanes.count = n, settings, 0
    lanes.weights = take_doubles(rt, n * n * WIDTH)
    lanes.scale = take_doubles(rt, n * WIDTH)
    lanes.inverse = take_doubles(rt, n * WIDTH)
    if not rt.failure:
        memset(lanes.weights, 0, n * n * WIDTH * sizeof(double))


cdef void add_to_lanes(Lanes* lanes, const double* values, Lane lane) noexcept nogil:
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
    lanes.count += 1


cdef inline void run_pass(Lanes* lanes, bint update, double* imbalances) noexcept nogil:
    kernels.lane_pass(lanes.n, lanes.weights, lanes.scale, lanes.inverse, update, imbalances)


cdef bint keep(Lanes* lanes, Index which, double imbalance, Index sweeps) noexcept nogil:
    """Store a lane's result, and say whether its imbalance must be measured again."""
    cdef const Settings* settings = lanes.settings
    cdef Lane* lane = lanes.lane + which
    cdef Index n = lanes.n, k
    cdef double mean = 0, reach = 0, factor = (-1 if lane.transposed else 1) / settings.norm
    for k in range(n):
        lane.x[k] = factor * log(lanes.scale[WIDTH * k + which])
        mean += lane.x[k]
    mean /= n
    for k in range(n):
        lane.x[k] -= mean
        if settings.power_of_two:
            lane.x[k] = to_power_of_two(lane.x[k], False)
        reach = max(reach, fabs(lane.x[k]))
    lane.report[0] = Report(OK, CYCLIC, 0, imbalance, sweeps, sweeps * n, 1, -1, -1)
    lane.solved = settings.norm * reach <= <int>WIDEST_SCALE
    return lane.solved and (
        settings.power_of_two
        or rounding_could_show(imbalance, rounding_at(settings.norm * reach), settings.tol)
    )


cdef void measure_again(Lanes* lanes, const bint* doubtful) noexcept nogil:
    cdef const Settings* settings = lanes.settings
    cdef double[WIDTH] imbalances
    cdef Index which, k, place
    cdef Lane* lane
    for which in range(lanes.count):
        lane = lanes.lane + which
        for k in range(lanes.n if doubtful[which] else 0):
            place = WIDTH * k + which
            lanes.scale[place] = exp((-1 if lane.transposed else 1) * settings.norm * lane.x[k])
            lanes.inverse[place] = 1 / lanes.scale[place]
    run_pass(lanes, False, imbalances)
    for which in range(lanes.count):
        if doubtful[which]:
            lane = lanes.lane + which
            lane.report.imbalance = imbalances[which]
            lane.solved = imbalances[which] <= (INFINITY if settings.power_of_two else settings.tol)


cdef void solve_lanes(Lanes* lanes) noexcept nogil:
    """Set `solved` for each lane, and x and the report where it is true."""
    cdef const Settings* s = lanes.settings
    cdef Index n = lanes.n, open_count = lanes.count, sweeps = 0, k
    cdef Index limit = s.max_sweeps if 0 <= s.max_sweeps < MOST_SWEEPS else <Index>MOST_SWEEPS
    cdef Progress[WIDTH] progress
    cdef double[WIDTH] figures
    cdef bint[WIDTH] looks, doubtful
    cdef bint any_look = True, any_doubt = False
    for k in range(n * WIDTH):
        lanes.scale[k] = lanes.inverse[k] = 1
    for k in range(lanes.count):
        progress[k], looks[k], doubtful[k] = fresh_progress(), True, False

    while True:
        if any_look:
            run_pass(lanes, False, figures)
        for k in range(lanes.count):
            if progress[k].finished:
                continue
            if looks[k] and sweeps == 0:
                progress[k].estimate = figures[k]
            elif looks[k]:
                note_look(&progress[k], figures[k], sweeps)
            if looks[k] and figures[k] <= s.tol:
                doubtful[k] = keep(lanes, k, figures[k], sweeps)
                any_doubt |= doubtful[k]
            elif figures[k] >= 0 and sweeps < limit and not (
                s.method == AUTO and sweeps_are_slow(&progress[k], sweeps, s.tol)
            ):
                continue
            progress[k].finished = True
            open_count -= 1
        if open_count == 0:
            break
        run_pass(lanes, True, figures)
        sweeps += 1
        any_look = False
        for k in range(lanes.count):
            if not progress[k].finished and not figures[k] >= 0:
                progress[k].finished = True
                open_count -= 1
            if not progress[k].finished:
                looks[k] = worth_a_look(&progress[k], figures[k], n, sweeps, s.tol)
                any_look |= looks[k]
    if any_doubt:
        measure_again(lanes, doubtful)
