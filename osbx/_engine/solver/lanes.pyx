"""The main loop for a group of small problems, one in each SIMD lane.

A lane makes the updates that a call would, up to rounding, under the same stopping rule. It gives
up at anything unusual, such as a sum out of range, and the caller then solves that matrix alone.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport to_power_of_two
from osbx._engine.base.simd cimport kernels
from osbx._engine.matrix.lane_group cimport lane_if, pop_lane, set_scales
from osbx._engine.solver.forms cimport WIDEST_SCALE
from osbx._engine.solver.measure cimport rounding_at
from osbx._engine.solver.methods cimport (
    OPENING, SWEEPS, first_phase, is_lagging, method_named, method_reached,
)
from osbx._engine.solver.stopping_rule cimport (
    ALWAYS_MEASURE, fresh_progress, may_finish, rounding_could_show, worth_measuring,
)


cdef enum:
    MOST_SWEEPS = 200

cdef double TIGHTEST_TOL = 1e-12  # above the noise, so that no lane can stall
cdef int CYCLIC = method_named("cyclic")


cdef bint suits_lanes(const Settings* s) noexcept nogil:
    return (
        s.norm in (1, 2) and first_phase(s) == OPENING and method_reached(s, SWEEPS) == CYCLIC
        and s.tol >= TIGHTEST_TOL and not (s.strict or s.log_input or s.fixed_point)
    )


cdef void open_lanes(
    Lanes* lanes, const LaneOperations* operations, const Settings* settings
) noexcept nogil:
    memset(lanes, 0, sizeof(Lanes))
    lanes.operations, lanes.settings = operations, settings
    lanes.goal = Goal(settings.tol, MOST_SWEEPS, False)
    if 0 <= settings.max_sweeps < MOST_SWEEPS:
        lanes.goal.max_sweeps = settings.max_sweeps


cdef void restart_lanes(Lanes* lanes, LaneSet chosen) noexcept nogil:
    cdef Progress fresh = fresh_progress()
    cdef int k
    while chosen:
        k = pop_lane(&chosen)
        lanes.progress[k] = fresh
        lanes.sweeps[k] = 0


cdef inline void count_sweep(Lanes* lanes, LaneSet swept) noexcept nogil:
    lanes.rounds, lanes.lagging = lanes.rounds + 1, 0
    while swept:
        lanes.sweeps[pop_lane(&swept)] += 1


cdef inline LaneSet take_sweep(Lanes* lanes, LaneSet swept, const double* seen) noexcept nogil:
    """Take in the imbalances that it saw. It returns the lanes worth measuring."""
    cdef Goal goal = lanes.goal
    cdef Index n = lanes.arrays.n
    cdef bint is_watched = lanes.rounds >= lanes.operations.unwatched_sweeps
    cdef LaneSet worth = 0, lagging = 0
    cdef int k
    while swept:
        k = pop_lane(&swept)
        worth |= lane_if(
            worth_measuring(lanes.progress + k, &goal, n, lanes.sweeps[k], seen[k], 0), k
        )
        if is_watched:
            lagging |= lane_if(is_lagging(lanes.progress + k, goal.tol), k)
    lanes.lagging |= lagging
    return worth


cdef inline LaneSet in_range(Lanes* lanes, LaneSet chosen, const double* seen) noexcept nogil:
    """The others are lost."""
    cdef LaneSet sound = chosen & kernels.lanes_at_most(seen, INFINITY) if chosen else 0
    lanes.out_of_range |= chosen & ~sound
    lanes.lost |= lanes.out_of_range
    return sound


cdef inline LaneSet judge(Lanes* lanes, LaneSet measured) noexcept nogil:
    """Take in a measurement, and return the lanes that meet tol. Any other end loses them."""
    cdef Goal goal = lanes.goal
    cdef LaneSet finished = measured & kernels.lanes_at_most(lanes.imbalance, goal.tol)
    cdef int k
    measured = in_range(lanes, measured & ~finished, lanes.imbalance)
    if lanes.arrays.n <= ALWAYS_MEASURE and lanes.rounds < goal.max_sweeps:
        return finished  # nothing is predicted from it
    while measured:
        k = pop_lane(&measured)
        lanes.lost |= lane_if(
            may_finish(lanes.progress + k, &goal, lanes.sweeps[k], lanes.imbalance[k], 0), k
        )
    return finished


cdef LaneSet iterate_lanes(Lanes* lanes, LaneSet active) noexcept nogil:
    cdef const LaneOperations* operations = lanes.operations
    cdef Index early = min(operations.unwatched_sweeps - 1, lanes.goal.max_sweeps)
    cdef LaneSet finished, measured, unmeasured, worth
    lanes.lost, lanes.out_of_range, lanes.fresh, lanes.lagging = 0, 0, 0, active
    operations.measure(lanes, active)
    finished = judge(lanes, active)
    while active & ~(finished | lanes.lost):
        active &= ~(finished | lanes.lost)
        measured = operations.sweep(lanes, active)
        active &= ~lanes.lost
        count_sweep(lanes, active)
        unmeasured = in_range(lanes, active & ~measured, lanes.estimate)
        worth = take_sweep(lanes, unmeasured, lanes.estimate)
        measured = in_range(lanes, active & measured, lanes.imbalance)
        finished |= measured & kernels.lanes_at_most(lanes.imbalance, lanes.goal.tol)
        # No rate that will be looked at depends on the earliest sweeps.
        measured = 0 if lanes.rounds < early else measured & ~finished
        take_sweep(lanes, measured, lanes.imbalance)
        if worth & ~lanes.fresh:
            operations.measure(lanes, worth & ~lanes.fresh)
        finished |= judge(lanes, measured | worth)
    return finished


cdef void add_mean(
    const Lanes* lanes, Index low, Index high, double share, double* mean
) noexcept nogil:
    cdef const double* x = lanes.x
    cdef double[WIDTH] total
    cdef Index width = lanes.arrays.width, i, k
    for k in range(width):
        total[k] = 0
    for i in range(low, high):
        for k in range(width):
            total[k] += x[i * width + k]
    for k in range(width):
        mean[k] += total[k] / (high - low) * share


cdef void subtract(const Lanes* lanes, const double* mean) noexcept nogil:
    cdef double* x = lanes.x
    cdef Index width = lanes.arrays.width, i, k
    for i in range(lanes.arrays.n):
        for k in range(width):
            x[i * width + k] -= mean[k]


cdef LaneSet make_final(Lanes* lanes, LaneSet* finished) noexcept nogil:
    """Make x what would be returned, and say in which lanes that could show in the imbalance."""
    cdef Index n = lanes.arrays.n, width = lanes.arrays.width, i
    cdef double power = lanes.settings.norm, share = 1 / power
    cdef double* x = lanes.x
    cdef double[WIDTH] largest
    cdef LaneSet left = finished[0], moved = lanes.operations.normalise(lanes, left)
    cdef int k
    for k in range(WIDTH):
        largest[k] = 0
    for i in range(n):
        for k in range(width):
            largest[k] = max(largest[k], fabs(x[i * width + k]))
            x[i * width + k] *= share
    if lanes.settings.power_of_two:
        moved = left
        for i in range(n):
            for k in range(width):
                x[i * width + k] = to_power_of_two(x[i * width + k], i < lanes.turned)
    finished[0] &= kernels.lanes_at_most(largest, WIDEST_SCALE)
    while left:
        k = pop_lane(&left)
        moved |= lane_if(
            rounding_could_show(&lanes.goal, lanes.imbalance[k], rounding_at(largest[k])), k
        )
    return moved & finished[0]


cdef LaneSet conclude_lanes(Lanes* lanes, LaneSet finished) noexcept nogil:
    cdef LaneArrays* arrays = lanes.arrays
    cdef LaneSet moved = make_final(lanes, &finished), still = finished & ~moved
    if not moved:
        return finished
    cdef double[WIDTH] before = lanes.imbalance
    cdef Index place
    for place in range(arrays.n * arrays.width):
        (<double*>arrays.scale)[place] = lanes.settings.norm * lanes.x[place]
    set_scales(arrays, <double*>arrays.scale)
    lanes.operations.measure(lanes, moved)
    while still:
        place = pop_lane(&still)
        lanes.imbalance[place] = before[place]
    return finished & lanes_within_tolerance(lanes)


cdef LaneSet lanes_within_tolerance(const Lanes* lanes) noexcept nogil:
    return kernels.lanes_at_most(
        lanes.imbalance, INFINITY if lanes.settings.power_of_two else lanes.goal.tol
    )
