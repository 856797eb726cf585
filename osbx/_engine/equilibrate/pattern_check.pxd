from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.matrix.checks cimport EdgeCount
from osbx._engine.matrix.components cimport Partition

# A bipartite graph, and its targets. They are positive, and have equal totals.
cdef struct Pattern:
    const Lines* graph
    Index width
    double absent
    EdgeCount found
    const double* target

cdef bint has_few_zeros(Runtime* rt, const Pattern* pattern) noexcept nogil
cdef bint diagonal_suffices(Runtime* rt, const Pattern* pattern, bint symmetric) noexcept nogil
cdef Partition split_by_diagonal(Runtime* rt, const Pattern* pattern) noexcept nogil
cdef Partition split_by_flow(
    Runtime* rt, const Lines* graph, double absent, EdgeCount found, Vertex* group
) noexcept nogil
cdef Index first_bare_vertex(
    Runtime* rt, const Lines* graph, Index width, double absent, bint has_gaps,
    const double* target,
) noexcept nogil
cdef Index first_one_way_vertex(Runtime* rt, const Lines* graph) noexcept nogil
