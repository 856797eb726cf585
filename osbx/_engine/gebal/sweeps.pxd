from osbx._engine.base.simd cimport Kind
from osbx._engine.gebal.state cimport State
from osbx._engine.matrix.lane_group cimport Group, LaneSet

# Writes the exponents of the active block.
cdef void scale_block(State* s) noexcept nogil
# Writes the scales of every lane. It returns those that needed no permutation and no guard.
cdef LaneSet scale_group(const Group* group, Kind kind) noexcept nogil
