from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport WIDTH
from osbx._engine.base.types cimport Index, Report, Settings
from osbx._engine.graph.group cimport Group, LaneSet
from osbx._engine.state.problem cimport Goal
from osbx._engine.state.stopping_rule cimport Progress


cdef enum:
    LARGEST_ORDER = 32

cdef struct Lanes:
    Group group
    const Settings* settings
    Goal goal
    LaneSet at_once         # those that make every update at once
    LaneSet mirrored        # rectangles whose two scalings are to be equal
    LaneSet out_of_range    # of the precision that they were last swept in
    LaneSet slowing         # those whose last sweep gained little
    Progress[WIDTH] progress
    Index[WIDTH] sweeps
    double[WIDTH] imbalance  # as last measured

cdef bint suits_lanes(const Settings* settings, Index order) noexcept nogil
cdef void open_lanes(
    Runtime* rt, Lanes* lanes, const Settings* settings, Index n, Index across, Index size
) noexcept nogil
cdef LaneSet solve_lanes(
    Lanes* lanes, LaneSet chosen, LaneSet at_once, double* x, Report* reports
) noexcept nogil
