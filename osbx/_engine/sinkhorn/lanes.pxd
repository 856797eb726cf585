from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Settings
from osbx._engine.matrix.lane_group cimport Group, LaneSet
from osbx._engine.solver.lanes cimport Lanes


cdef enum:
    LARGEST_SIDE = 32  # a larger matrix fills the vectors by itself

cdef struct SinkhornLanes:
    Lanes lanes
    Group group
    LaneSet mirrored  # the rectangles whose two scalings are to be equal

cdef void open_sinkhorn_lanes(
    Runtime* rt, SinkhornLanes* s, const Settings* settings
) noexcept nogil
cdef LaneSet solve_rectangles(SinkhornLanes* s, LaneSet chosen) noexcept nogil
