# Some consecutive matrices of a stack, copied side by side so that each has one lane of a vector.

from libc.stdint cimport uint32_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport LaneArrays
from osbx._engine.base.types cimport Index, lowest_bit
from osbx._engine.graph.array cimport Array

ctypedef uint32_t LaneSet  # a bit for each lane

cdef struct Group:
    LaneArrays doubles
    LaneArrays floats   # without weights unless they were asked for
    LaneSet used        # the lanes that hold a matrix
    LaneSet full        # those whose entries are finite, and zero only on a square's diagonal

cdef Index group_size(Index entries, Index count) noexcept nogil
cdef void open_group(
    Runtime* rt, Group* group, Index n, Index across, Index size, bint floats
) noexcept nogil
cdef void fill_group(
    Runtime* rt, Group* group, Array first, Index stride, Index count, bint squared
) noexcept nogil


cdef inline int pop_lane(LaneSet* lanes) noexcept nogil:
    cdef int lane = lowest_bit(lanes[0])
    lanes[0] &= lanes[0] - 1
    return lane


cdef inline LaneSet lane_if(bint condition, int lane) noexcept nogil:
    return <LaneSet>condition << lane
