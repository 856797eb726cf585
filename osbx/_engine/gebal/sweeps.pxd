from osbx._engine.base.simd cimport Kind
from osbx._engine.gebal.state cimport State
from osbx._engine.matrix.lane_group cimport Group, LaneSet

cdef void scale_block(State* s) noexcept nogil
cdef LaneSet scale_group(const Group* group, Kind kind) noexcept nogil
