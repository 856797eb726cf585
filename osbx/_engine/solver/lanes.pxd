from osbx._engine.base.simd cimport WIDTH, LaneArrays
from osbx._engine.base.types cimport Index, Settings
from osbx._engine.matrix.lane_group cimport LaneSet
from osbx._engine.solver.problem cimport Goal
from osbx._engine.solver.stopping_rule cimport Progress


# One component in each lane. A problem keeps this as the first field of its own struct.
cdef struct Lanes:
    const LaneOperations* operations
    const Settings* settings
    Goal goal
    LaneArrays* arrays
    Index turned              # this many first vertices stand for columns, and round as those do
    double* x                 # laid out as the scales are
    LaneSet lost              # those that have given up
    LaneSet out_of_range      # those of them that did so because of a sum
    LaneSet fresh             # those that a problem knows to be measured at their present scales
    LaneSet lagging           # those that may be too slow, by their last sweep
    Index rounds              # no lane has made more sweeps
    Index[WIDTH] sweeps
    double[WIDTH] imbalance   # as last measured
    double[WIDTH] estimate    # as a sweep that does not measure saw it
    Progress[WIDTH] progress

# All that the driver knows of a problem. An imbalance is nan where a sum was out of range.
cdef struct LaneOperations:
    void (*measure)(Lanes* lanes, LaneSet chosen) noexcept nogil
    # Choose each lane's kind of sweep and make it, or else add the lane to those that are lost.
    # It returns those that it leaves measured, and gives the others an estimate.
    LaneSet (*sweep)(Lanes* lanes, LaneSet chosen) noexcept nogil
    # Write log scale to x, less whatever changes no entry. It returns the lanes in which x has
    # moved further than that.
    LaneSet (*normalise)(Lanes* lanes, LaneSet chosen) noexcept nogil
    # `sweep` looks at no rate before it has made this many.
    Index unwatched_sweeps

# Whether lanes can honour these options.
cdef bint suits_lanes(const Settings* settings) noexcept nogil
# Clears `lanes`, and gives it its operations and its goal.
cdef void open_lanes(
    Lanes* lanes, const LaneOperations* operations, const Settings* settings
) noexcept nogil
# Resets the progress of the chosen lanes.
cdef void restart_lanes(Lanes* lanes, LaneSet chosen) noexcept nogil
# Measures, and moves the scales by sweeps. It returns the lanes that met the tolerance.
cdef LaneSet iterate_lanes(Lanes* lanes, LaneSet active) noexcept nogil
# Writes the final x and its imbalance, and returns the lanes that still meet the tolerance.
cdef LaneSet conclude_lanes(Lanes* lanes, LaneSet finished) noexcept nogil
# The lanes whose final x meets it. Powers of two were judged before their rounding.
cdef LaneSet lanes_within_tolerance(const Lanes* lanes) noexcept nogil
# mean += share * x[low:high].mean(), in each lane.
cdef void add_mean(
    const Lanes* lanes, Index low, Index high, double share, double* mean
) noexcept nogil
# x -= mean, in each lane.
cdef void subtract(const Lanes* lanes, const double* mean) noexcept nogil
