from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.matrix.checks cimport EdgeCount

cdef enum:
    LEAVES = 1  # an edge leaves the vertex
    ENTERS = 2

cdef char* find_ends(Runtime* rt, const Lines* graph, double absent, bint has_gaps) noexcept nogil
cdef Lines keep_vertices(
    Runtime* rt, const Lines* graph, double absent, const char* is_kept, EdgeCount* found
) noexcept nogil
cdef Lines orient_by_sign(Runtime* rt, const Lines* graph, Index edges) noexcept nogil
cdef bint is_shuffled_mesh(Runtime* rt, const Lines* graph, Index width) noexcept nogil
cdef Lines renumber(Runtime* rt, const Lines* graph, Index width, Vertex* former) noexcept nogil
cdef bint is_symmetric(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil
