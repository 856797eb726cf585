from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Report, Vertex
from osbx._engine.state.problem cimport Problem, Statistics


cdef struct Coloring:
    const Vertex* given  # the caller's colours, or NULL
    Index count
    Vertex* start        # of each colour in members
    Vertex* members      # ascending within each colour
    Vertex* order        # room for an order of the colours
    Statistics* chunk_stats  # room for `update_together`

cdef void prepare_classes(Problem* p, Coloring* classes) noexcept nogil
cdef void check_coloring(
    Runtime* rt, const Lines* matrix, double absent, const Vertex* colors, Report* report
) noexcept nogil
