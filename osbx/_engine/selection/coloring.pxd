from osbx._engine.state.problem cimport Problem, Tally
from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Report, Vertex


cdef struct Classes:
    Index count
    Vertex* start     # of each colour in members
    Vertex* members   # ascending within each colour
    Vertex* order     # room for an order of the colours
    Tally* tallies    # room for `update_together`

cdef Classes* color_classes(Problem* p) noexcept nogil
cdef void check_coloring(
    Runtime* rt, const Lines* matrix, double absent, const Vertex* colors, Report* report
) noexcept nogil
