"""Sinkhorn's operations in lanes: plain sweeps, each of which ends in a measurement."""

from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.simd cimport WIDTH, LaneArrays, kernels
from osbx._engine.base.types cimport Index
from osbx._engine.matrix.lane_group cimport lane_if, pop_lane, set_scales
from osbx._engine.solver.lanes cimport (
    LaneOperations, add_mean, conclude_lanes, iterate_lanes, open_lanes, restart_lanes, subtract,
)
from osbx._engine.solver.methods cimport FIRST_SWEEPS, sweeps_are_slow


cdef void measure(Lanes* lanes, LaneSet chosen) noexcept nogil:
    kernels.sweep_tables(lanes.arrays, chosen, 0, lanes.imbalance)


cdef LaneSet sweep(Lanes* lanes, LaneSet chosen) noexcept nogil:
    cdef LaneSet left = chosen & lanes.lagging if lanes.rounds >= FIRST_SWEEPS else 0
    cdef int k
    while left:
        k = pop_lane(&left)
        lanes.lost |= lane_if(
            sweeps_are_slow(lanes.settings, lanes.progress + k, lanes.rounds, lanes.goal.tol), k
        )
    chosen &= ~lanes.lost
    kernels.sweep_tables(lanes.arrays, chosen, chosen, lanes.imbalance)
    return chosen


cdef LaneSet normalise(Lanes* lanes, LaneSet chosen) noexcept nogil:
    """The rows and the columns get opposite means. A sweep keeps only the columns' inverses."""
    cdef const LaneArrays* arrays = lanes.arrays
    cdef Index width = arrays.width, side = arrays.across * width, place
    cdef LaneSet mirrored = chosen & (<SinkhornLanes*>lanes).mirrored, left = mirrored
    cdef double* x = lanes.x
    cdef double[WIDTH] middle
    for place in range(side):
        (<double*>arrays.scale)[place] = 1 / (<double*>arrays.inverse)[place]
    for place in range(WIDTH):
        middle[place] = 0
    kernels.log(arrays.n * width, <double*>arrays.scale, x)
    add_mean(lanes, 0, arrays.across, 0.5, middle)
    add_mean(lanes, arrays.across, arrays.n, 0.5, middle)
    subtract(lanes, middle)
    while left:
        place = pop_lane(&left)
        while place < side:
            x[side + place] = (x[side + place] - x[place]) / 2
            x[place] = -x[side + place]
            place += width
    return mirrored


cdef LaneOperations OPERATIONS = LaneOperations(measure, sweep, normalise, FIRST_SWEEPS)


cdef void open_sinkhorn_lanes(
    Runtime* rt, SinkhornLanes* s, const Settings* settings
) noexcept nogil:
    """For a group that has been opened."""
    open_lanes(&s.lanes, &OPERATIONS, settings)
    s.lanes.arrays, s.lanes.turned = &s.group.doubles, s.group.doubles.across
    s.lanes.x = take_doubles(rt, s.group.doubles.n * s.group.doubles.width)


cdef LaneSet solve_rectangles(SinkhornLanes* s, LaneSet chosen) noexcept nogil:
    """Return the lanes that met the tolerance."""
    s.mirrored = kernels.symmetric_lanes(&s.group.doubles)
    if s.lanes.settings.power_of_two:  # it is judged before its rounding, but after the mirroring
        chosen &= ~s.mirrored
    set_scales(&s.group.doubles, NULL)
    s.lanes.rounds = 0
    restart_lanes(&s.lanes, chosen)
    return conclude_lanes(&s.lanes, iterate_lanes(&s.lanes, chosen))
