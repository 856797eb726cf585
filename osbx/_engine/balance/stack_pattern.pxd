from osbx._engine.balance.hessenberg cimport Cuts
from osbx._engine.base.runtime cimport Mark, Runtime
from osbx._engine.base.simd cimport Elimination, LaneSource, Marks
from osbx._engine.base.types cimport Index, Lines, Settings, Vertex
from osbx._engine.matrix.components cimport Partition
from osbx._engine.matrix.lane_group cimport Group, LaneSet


cdef enum:
    MOST_LANE_ENTRIES = 16384  # so that the weights of the narrowest group take a megabyte

# A component that has a cycle. The values of its lines are offsets in a matrix, in bytes.
cdef struct Block:
    Index which
    Lines edges
    Cuts cuts
    Elimination plan  # without positions until it is made
    bint is_too_dear
    Group group

# The entries that any matrix of a group has, and all that follows from their places.
cdef struct Pattern:
    Marks marks
    Marks next_marks
    Index width
    Mark unused        # the memory before the rest was made
    bint suits_lanes
    Partition parts
    Vertex* labels
    Index block_count
    Block* blocks
    Lines outer        # the diagonal, and the entries between components
    Group outer_group

# Takes the memory that `pattern` needs for `width` lanes of this matrix.
cdef void open_patterns(
    Runtime* rt, Pattern* pattern, const Lines* matrix, Index width
) noexcept nogil
# Makes `pattern` that of the matrices in `source`, and says whether lanes can serve it.
cdef bint find_pattern(
    Runtime* rt, Pattern* pattern, const Lines* matrix, const LaneSource* source,
    const Settings* settings,
) noexcept nogil
# The lanes of a filled block whose own zeros neither split it nor call for other cuts.
cdef LaneSet lanes_like_block(Runtime* rt, const Block* block) noexcept nogil
