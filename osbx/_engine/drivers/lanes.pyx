"""Plain sweeps on a group of tiny irreducible matrices, one in each SIMD lane.

A lane makes the updates that a call would, up to rounding, under the same stopping rule. They are
Osborne's for a square matrix, and Sinkhorn's for a rectangle. For a loose tolerance Osborne's are
made in single precision first. The lane is then measured in double, and goes on in double if that
measurement fails or if floats could not hold it. It gives up at anything unusual, such as a slow
rate, and the caller then solves that matrix alone.
"""

from libc.math cimport exp, fabs

from osbx._engine.acceleration.phases cimport (
    OPENING, SLOW_RATE, SWEEPS, first_phase, method_reached, opening_sweeps_are_slow,
    sweeps_are_slow,
)
from osbx._engine.base.arithmetic cimport mirror, to_power_of_two
from osbx._engine.base.simd cimport LaneArrays, kernels
from osbx._engine.base.types cimport OK
from osbx._engine.graph.group cimport lane_if, open_group, pop_lane
from osbx._engine.state.forms cimport WIDEST_SCALE
from osbx._engine.state.measure cimport rounding_at
from osbx._engine.state.methods cimport method_named
from osbx._engine.state.records cimport TIGHTEST_NARROW_TOL
from osbx._engine.state.stopping_rule cimport (
    conclude, fresh_progress, may_finish, rounding_could_show, worth_measuring,
)


cdef enum:
    MOST_SWEEPS = 200

cdef double TIGHTEST_TOL = 1e-12  # above the noise, so that no lane can stall
cdef int CYCLIC = method_named("cyclic")


cdef bint suits_lanes(const Settings* s, Index order) noexcept nogil:
    return (
        2 <= order <= LARGEST_ORDER and s.norm in (1, 2) and first_phase(s) == OPENING
        and method_reached(s, SWEEPS) == CYCLIC
        and s.tol >= TIGHTEST_TOL and not (s.strict or s.log_input or s.fixed_point)
    )


cdef void open_lanes(
    Runtime* rt, Lanes* lanes, const Settings* settings, Index n, Index across, Index size
) noexcept nogil:
    lanes.settings, lanes.goal = settings, Goal(settings.tol, MOST_SWEEPS, False)
    lanes.mirrored = 0
    if 0 <= settings.max_sweeps < MOST_SWEEPS:
        lanes.goal.max_sweeps = settings.max_sweeps
    cdef bint starts_in_single = settings.tol >= TIGHTEST_NARROW_TOL and not across
    open_group(rt, &lanes.group, n, across, size, starts_in_single)


cdef inline LaneSet take_sweep(Lanes* lanes, LaneSet swept, const double* seen) noexcept nogil:
    """Count it, and take in the imbalances that it saw. It returns the lanes worth measuring."""
    cdef Goal goal = lanes.goal
    cdef Index n = lanes.group.doubles.n
    cdef LaneSet worth = 0, slowing = 0, lost = 0
    cdef int k
    while swept:
        k = pop_lane(&swept)
        lanes.sweeps[k] += 1
        worth |= lane_if(
            worth_measuring(lanes.progress + k, &goal, n, lanes.sweeps[k], seen[k], 0), k
        )
        slowing |= lane_if(not lanes.progress[k].rate < SLOW_RATE, k)
        lost |= lane_if(not seen[k] >= 0, k)
    lanes.slowing |= slowing
    lanes.out_of_range |= lost
    return worth


cdef inline LaneSet judge(Lanes* lanes, LaneSet measured) noexcept nogil:
    """Take in a measurement, and return the lanes that may finish."""
    cdef Goal goal = lanes.goal
    cdef LaneSet finished = 0
    cdef int k
    while measured:
        k = pop_lane(&measured)
        finished |= lane_if(
            may_finish(lanes.progress + k, &goal, lanes.sweeps[k], lanes.imbalance[k], 0), k
        )
        if not lanes.imbalance[k] >= 0:
            lanes.out_of_range |= lane_if(True, k)
    return finished


cdef inline LaneSet too_slow(Lanes* lanes, LaneSet doubtful) noexcept nogil:
    """The lanes that give up. One whose updates at once are slow goes over to cyclic sweeps."""
    cdef LaneSet slow = 0
    cdef const Progress* progress
    cdef int k
    while doubtful:
        k = pop_lane(&doubtful)
        progress = lanes.progress + k
        if lanes.at_once >> k & 1:
            lanes.at_once ^= lane_if(opening_sweeps_are_slow(progress, lanes.sweeps[k]), k)
        elif sweeps_are_slow(lanes.settings, progress, lanes.sweeps[k], lanes.goal.tol):
            slow |= lane_if(True, k)
    return slow


cdef LaneSet iterate(Lanes* lanes, LaneSet active, bint in_double) noexcept nogil:
    """Measure, and sweep on. It returns the lanes that finished, and did not give up."""
    cdef const LaneArrays* arrays = &lanes.group.doubles if in_double else &lanes.group.floats
    cdef double[WIDTH] estimates
    cdef LaneSet measuring = active, finished = 0, at_once = 0, cyclic
    lanes.out_of_range = lanes.slowing = 0
    while active:
        kernels.lane_pass[in_double](arrays, measuring, False, lanes.imbalance)
        take_sweep(lanes, at_once, lanes.imbalance)
        finished |= judge(lanes, measuring)
        active &= ~(finished | lanes.out_of_range)
        active &= ~too_slow(lanes, active & lanes.slowing)
        measuring = at_once = active & lanes.at_once
        cyclic, lanes.slowing = active & ~at_once, 0
        if at_once:
            kernels.even_out_lanes[in_double](arrays, at_once)
        if cyclic:
            kernels.lane_pass[in_double](arrays, cyclic, True, estimates)
            measuring |= take_sweep(lanes, cyclic, estimates)
    return finished & ~lanes.out_of_range


cdef LaneSet iterate_tables(Lanes* lanes, LaneSet active) noexcept nogil:
    """The same for rectangles, whose every sweep ends in a measurement."""
    cdef const LaneArrays* arrays = &lanes.group.doubles
    cdef LaneSet finished = 0, swept = 0
    cdef Index place
    lanes.out_of_range = 0
    while active:
        lanes.slowing = 0
        kernels.sweep_tables(arrays, active, swept, lanes.imbalance)
        take_sweep(lanes, swept, lanes.imbalance)
        finished |= judge(lanes, active)
        active &= ~(finished | lanes.out_of_range)
        swept = active = active & ~too_slow(lanes, active & lanes.slowing)
    for place in range(arrays.across * arrays.width):
        (<double*>arrays.scale)[place] = 1 / (<double*>arrays.inverse)[place]
    return finished & ~lanes.out_of_range


cdef inline void restart(Lanes* lanes, LaneSet chosen, LaneSet at_once) noexcept nogil:
    cdef Progress fresh = fresh_progress()
    cdef int k
    lanes.at_once = lanes.at_once & ~chosen | at_once & chosen
    while chosen:
        k = pop_lane(&chosen)
        lanes.progress[k] = fresh
        lanes.sweeps[k] = 0


cdef LaneSet sweep_in_single(Lanes* lanes, LaneSet chosen, LaneSet at_once) noexcept nogil:
    """Leave the scalings in double, and return the lanes that have not given up."""
    cdef Group* group = &lanes.group
    cdef float* rough = <float*>group.floats.scale
    cdef double* scale = <double*>group.doubles.scale
    cdef Index width = group.doubles.width, size = group.doubles.n * width, place
    for place in range(size):
        rough[place] = (<float*>group.floats.inverse)[place] = 1
    cdef LaneSet finished = iterate(lanes, chosen, False), unfit = lanes.out_of_range
    restart(lanes, unfit, at_once)
    for place in range(size):
        scale[place] = rough[place]
    while unfit:
        place = pop_lane(&unfit)
        while place < size:
            scale[place] = 1
            place += width
    return finished | lanes.out_of_range


cdef inline void invert_scales(const LaneArrays* arrays) noexcept nogil:
    cdef const double* scale = <double*>arrays.scale
    cdef double* inverse = <double*>arrays.inverse
    cdef Index place
    for place in range(arrays.n * arrays.width):
        inverse[place] = 1 / scale[place]


cdef inline void add_mean(
    const LaneArrays* arrays, Index low, Index high, double share, double* mean
) noexcept nogil:
    cdef const double* x = <double*>arrays.row
    cdef double[WIDTH] total
    cdef Index width = arrays.width, i, k
    for k in range(width):
        total[k] = 0
    for i in range(low, high):
        for k in range(width):
            total[k] += x[i * width + k]
    for k in range(width):
        mean[k] += total[k] / (high - low) * share


cdef inline void center(const LaneArrays* arrays, double share, double* largest) noexcept nogil:
    """Leave each lane's x in the place of its row sums, and find its largest modulus."""
    cdef Index n = arrays.n, width = arrays.width, i, k
    cdef double* x = <double*>arrays.row
    cdef double[WIDTH] middle
    kernels.log(n * width, <double*>arrays.scale, x)
    for k in range(width):
        middle[k] = largest[k] = 0
    if arrays.across:
        add_mean(arrays, 0, arrays.across, 0.5, middle)
    add_mean(arrays, arrays.across, n, 0.5 if arrays.across else 1, middle)
    for i in range(n):
        for k in range(width):
            x[i * width + k] = (x[i * width + k] - middle[k]) * share
            largest[k] = max(largest[k], fabs(x[i * width + k]))


cdef LaneSet make_final(Lanes* lanes, LaneSet finished, double* x, double* final) noexcept nogil:
    """Write x and its imbalance, for the lanes that are returned."""
    cdef const LaneArrays* arrays = &lanes.group.doubles
    cdef Index n = arrays.n, width = arrays.width, i
    cdef double power = lanes.settings.norm
    cdef double[WIDTH] largest
    cdef bint rounds = lanes.settings.power_of_two, mirrors
    cdef LaneSet left = finished, moved = 0
    cdef int k
    center(arrays, 1 / power, largest)
    while left:
        k = pop_lane(&left)
        final[k], mirrors = lanes.imbalance[k], lanes.mirrored >> k & 1
        for i in range(n):
            x[k * n + i] = (<double*>arrays.row)[i * width + k]
        if not power * largest[k] <= <int>WIDEST_SCALE:
            finished ^= lane_if(True, k)
        elif rounds or mirrors or rounding_could_show(
            &lanes.goal, final[k], rounding_at(power * largest[k])
        ):
            moved |= lane_if(True, k)
            if mirrors:
                mirror(x + k * n, arrays.across, 0)
            for i in range(k * n, k * n + n):
                x[i] = to_power_of_two(x[i], i - k * n < arrays.across) if rounds else x[i]
                (<double*>arrays.scale)[(i - k * n) * width + k] = exp(power * x[i])
    cdef double[WIDTH] again
    if moved:
        invert_scales(arrays)
        if arrays.across:
            kernels.sweep_tables(arrays, moved, 0, again)
        else:
            kernels.lane_pass[1](arrays, moved, False, again)
    while moved:
        k = pop_lane(&moved)
        final[k] = again[k]
    return finished


cdef LaneSet solve_lanes(
    Lanes* lanes, LaneSet chosen, LaneSet at_once, double* x, Report* reports
) noexcept nogil:
    """Return the lanes that met the tolerance. Those have their x and their report."""
    cdef const LaneArrays* arrays = &lanes.group.doubles
    cdef double[WIDTH] final
    cdef double judged
    cdef LaneSet solved = 0
    cdef Index place
    cdef int k
    lanes.at_once = 0
    restart(lanes, chosen, at_once)
    if lanes.group.floats.weights != NULL:
        chosen = sweep_in_single(lanes, chosen, at_once)
        invert_scales(arrays)
    else:
        for place in range(arrays.n * arrays.width):
            (<double*>arrays.scale)[place] = (<double*>arrays.inverse)[place] = 1
            (<double*>arrays.row)[place] = 1
    chosen = iterate_tables(lanes, chosen) if arrays.across else iterate(lanes, chosen, True)
    chosen = make_final(lanes, chosen, x, final)
    while chosen:
        k = pop_lane(&chosen)
        # Powers of two are judged before their rounding.
        judged = lanes.imbalance[k] if lanes.settings.power_of_two else final[k]
        conclude(lanes.progress + k, &lanes.goal, lanes.sweeps[k], judged, 0, False)
        if lanes.progress[k].finished and lanes.progress[k].outcome == OK and final[k] >= 0:
            solved |= lane_if(True, k)
            reports[k] = Report(
                status=OK, method=CYCLIC, bits=0, imbalance=final[k], sweeps=lanes.sweeps[k],
                updates=lanes.sweeps[k] * arrays.n, components=1, row=-1, column=-1,
            )
    return solved
