"""The main loop for a group of small problems, one in each SIMD lane.

A lane makes the updates that a call would, up to rounding, under the same stopping rule. It gives
up at anything unusual, such as a sum out of range, and the caller then solves that matrix alone.
"""

from libc.math cimport fabs

from osbx._engine.acceleration.phases cimport OPENING, SWEEPS, first_phase, method_reached
from osbx._engine.base.arithmetic cimport to_power_of_two
from osbx._engine.base.types cimport OK
from osbx._engine.graph.group cimport has_lane, lane_if, pop_lane, set_scales
from osbx._engine.state.forms cimport WIDEST_SCALE
from osbx._engine.state.measure cimport rounding_at
from osbx._engine.state.methods cimport method_named
from osbx._engine.state.stopping_rule cimport (
    conclude, fresh_progress, may_finish, rounding_could_show, worth_measuring,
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


cdef inline LaneSet take_sweep(Lanes* lanes, LaneSet swept, const double* seen) noexcept nogil:
    """Count it, and take in the imbalances that it saw. It returns the lanes worth measuring."""
    cdef Goal goal = lanes.goal
    cdef Index n = lanes.arrays.n
    cdef LaneSet worth = 0, lost = 0
    cdef int k
    while swept:
        k = pop_lane(&swept)
        lanes.sweeps[k] += 1
        worth |= lane_if(
            worth_measuring(lanes.progress + k, &goal, n, lanes.sweeps[k], seen[k], 0), k
        )
        lost |= lane_if(not seen[k] >= 0, k)
    lanes.lost |= lost
    return worth


cdef inline LaneSet pass_over(Lanes* lanes, LaneSet measured) noexcept nogil:
    """Only count the sweep of a lane that cannot finish and whose rate will not be looked at."""
    cdef Index early = min(lanes.operations.unwatched_sweeps - 1, lanes.goal.max_sweeps) - 1
    cdef double tol = lanes.goal.tol
    cdef LaneSet passed = 0
    cdef bint waits
    cdef int k
    while measured and early > 0:
        k = pop_lane(&measured)
        waits = (lanes.sweeps[k] < early) & (lanes.imbalance[k] > tol)
        lanes.sweeps[k] += waits
        passed |= lane_if(waits, k)
    return passed


cdef inline LaneSet judge(Lanes* lanes, LaneSet measured) noexcept nogil:
    """Take in a measurement, and return the lanes that may finish."""
    cdef Goal goal = lanes.goal
    cdef LaneSet finished = 0, lost = 0
    cdef int k
    while measured:
        k = pop_lane(&measured)
        finished |= lane_if(
            may_finish(lanes.progress + k, &goal, lanes.sweeps[k], lanes.imbalance[k], 0), k
        )
        lost |= lane_if(not lanes.imbalance[k] >= 0, k)
    lanes.lost |= lost
    return finished


cdef LaneSet iterate_lanes(Lanes* lanes, LaneSet active) noexcept nogil:
    """Measure, and sweep on. It returns the lanes that finished, and did not give up."""
    cdef const LaneOperations* operations = lanes.operations
    cdef LaneSet finished, measured, unmeasured, worth
    lanes.lost = 0
    operations.measure(lanes, active)
    finished = judge(lanes, active)
    while active & ~(finished | lanes.lost):
        active &= ~(finished | lanes.lost)
        measured = operations.sweep(lanes, active) & ~lanes.lost
        unmeasured = active & ~(measured | lanes.lost)
        measured &= ~pass_over(lanes, measured)
        take_sweep(lanes, measured, lanes.imbalance)
        worth = take_sweep(lanes, unmeasured, lanes.estimate)
        if worth:
            operations.measure(lanes, worth)
        finished |= judge(lanes, measured | worth)
    return finished & ~lanes.lost


cdef void add_mean(
    const Lanes* lanes, Index low, Index high, double share, double* mean
) noexcept nogil:
    """mean += share * x[low:high].mean(), in each lane."""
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
    for k in range(width):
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
    while left:
        k = pop_lane(&left)
        finished[0] &= ~lane_if(not largest[k] <= <int>WIDEST_SCALE, k)
        moved |= lane_if(
            rounding_could_show(&lanes.goal, lanes.imbalance[k], rounding_at(largest[k])), k
        )
    return moved & finished[0]


cdef LaneSet conclude_lanes(Lanes* lanes, LaneSet finished) noexcept nogil:
    """Return the lanes that met the tolerance. Those have their final x, and its imbalance."""
    cdef LaneArrays* arrays = lanes.arrays
    cdef LaneSet moved = make_final(lanes, &finished), solved = 0
    cdef double[WIDTH] before = lanes.imbalance
    cdef double judged
    cdef Index place
    cdef int k
    if moved:
        for place in range(arrays.n * arrays.width):
            (<double*>arrays.scale)[place] = lanes.settings.norm * lanes.x[place]
        set_scales(arrays, <double*>arrays.scale)
        lanes.operations.measure(lanes, moved)
    while finished:
        k = pop_lane(&finished)
        if not has_lane(moved, k):
            lanes.imbalance[k] = before[k]
        # Powers of two are judged before their rounding.
        judged = before[k] if lanes.settings.power_of_two else lanes.imbalance[k]
        conclude(lanes.progress + k, &lanes.goal, lanes.sweeps[k], judged, 0, False)
        if lanes.progress[k].finished and lanes.progress[k].outcome == OK:
            solved |= lane_if(lanes.imbalance[k] >= 0, k)
    return solved
