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

# Whether the zeros are too few to matter. If so, there is one component.
cdef bint has_few_zeros(Runtime* rt, const Pattern* pattern) noexcept nogil
# Whether each row can send its target to its own column.
cdef bint diagonal_suffices(Runtime* rt, const Pattern* pattern, bint symmetric) noexcept nogil
# Where that suffices, a row goes with its column, in the components of the square matrix.
cdef Partition split_by_diagonal(Runtime* rt, const Pattern* pattern) noexcept nogil
# Components such that the entries between them, and no others, must vanish in the limit.
cdef Partition split_by_flow(
    Runtime* rt, const Lines* graph, double absent, EdgeCount found, Vertex* group
) noexcept nogil
# One with no edge to carry its supply, or -1.
cdef Index first_bare_vertex(
    Runtime* rt, const Lines* graph, Index width, double absent, bint has_gaps,
    const double* target,
) noexcept nogil
# One that edges only leave or only enter, or -1. The graph has no gaps.
cdef Index first_one_way_vertex(Runtime* rt, const Lines* graph) noexcept nogil
