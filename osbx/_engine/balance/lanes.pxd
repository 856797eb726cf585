from osbx._engine.balance.stack_pattern cimport Block
from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport WIDTH, LaneFigures
from osbx._engine.base.types cimport Index, Settings
from osbx._engine.matrix.lane_group cimport LaneSet
from osbx._engine.solver.lanes cimport Lanes


# A lane that is in none of the sets makes cyclic sweeps.
cdef struct OsborneLanes:
    Lanes lanes
    Runtime* rt
    Block* block
    LaneSet full         # those that began with every update at once
    LaneSet at_once
    LaneSet cutting
    LaneSet direct
    Index[WIDTH] since   # the sweep at which direct steps began
    LaneFigures measured
    double* work         # as long as the scales

# Prepares `o` for `width` lanes of order up to n.
cdef void open_osborne_lanes(
    Runtime* rt, OsborneLanes* o, const Settings* settings, Index n, Index width
) noexcept nogil
# Writes x and the imbalances, and returns the lanes that met tol. A warm start reads the scales.
cdef LaneSet solve_block(
    OsborneLanes* o, LaneSet chosen, LaneSet at_once, bint is_warm
) noexcept nogil
