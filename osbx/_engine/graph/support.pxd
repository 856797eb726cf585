from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.matrix.checks cimport EdgeCount
from osbx._engine.matrix.components cimport Partition


cdef Partition split_by_flow(
    Runtime* rt, const Lines* graph, double absent, EdgeCount found, Vertex* group
) noexcept nogil
cdef Index first_bare_vertex(
    Runtime* rt, const Lines* graph, Index width, double absent, bint has_gaps,
    const double* target,
) noexcept nogil
cdef Index first_one_way_vertex(Runtime* rt, const Lines* graph) noexcept nogil
