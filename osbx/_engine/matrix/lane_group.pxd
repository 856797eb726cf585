# Some consecutive matrices of a stack, copied side by side so that each has one lane of a vector.

from libc.stdint cimport uint32_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport WIDTH, Array, LaneArrays, LaneSource, Places
from osbx._engine.base.types cimport Index, Lines, lowest_bit

ctypedef uint32_t LaneSet  # a bit for each lane

cdef struct Group:
    Places places
    LaneArrays doubles
    LaneArrays floats   # without weights unless they were asked for
    LaneSet finite      # the lanes that hold a matrix whose weights are finite
    LaneSet full        # those of them that are zero at none of the places
    double[WIDTH] zeros

# How many lanes to use for `count` matrices of this many entries.
cdef Index group_size(Index entries, Index count) noexcept nogil
# A bound on the entries of all the lanes together.
cdef Index most_cells(Index entries) noexcept nogil
# Prepares `group` for weights alone. The values of `offsets` are places in a matrix.
cdef void open_places(Runtime* rt, Group* group, const Lines* offsets, Index width) noexcept nogil
# Prepares it for the edges of a graph, given likewise. It gets floats only if that is nearly full.
cdef void open_pattern(
    Runtime* rt, Group* group, const Lines* offsets, Index width, bint floats
) noexcept nogil
# Prepares it for dense matrices with `across` columns, or for square ones if that is 0.
cdef void open_rectangle(
    Runtime* rt, Group* group, Index rows, Index across, const Array* array, Index width
) noexcept nogil
# Copies the weights of `source` into the lanes, and notes which are finite and which are full.
cdef void fill_group(Group* group, const LaneSource* source) noexcept nogil
# Writes the scales of doubles and their inverses. `logs` may be the scales, or NULL for zeros.
cdef void set_scales(const LaneArrays* arrays, const double* logs) noexcept nogil


cdef inline int pop_lane(LaneSet* lanes) noexcept nogil:
    cdef int lane = lowest_bit(lanes[0])
    lanes[0] &= lanes[0] - 1
    return lane


cdef inline LaneSet lane_if(bint condition, int lane) noexcept nogil:
    return <LaneSet>condition << lane


cdef inline bint has_lane(LaneSet lanes, int lane) noexcept nogil:
    return lanes >> lane & 1
