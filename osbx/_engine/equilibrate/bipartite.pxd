from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.matrix.checks cimport EdgeCount

cdef enum:
    LEAVES = 1  # an edge leaves the vertex
    ENTERS = 2

# LEAVES and ENTERS for each vertex.
cdef char* find_ends(Runtime* rt, const Lines* graph, double absent, bint has_gaps) noexcept nogil
# A dense graph stays dense, and a sparse one loses its non-edges. It updates `found`.
cdef Lines keep_vertices(
    Runtime* rt, const Lines* graph, double absent, const char* is_kept, EdgeCount* found
) noexcept nogil
# With each negative entry turned round, so that it leads to its line, and no non-edges.
cdef Lines orient_by_sign(Runtime* rt, const Lines* graph, Index edges) noexcept nogil
# Whether `renumber` would pay. This search goes by passes, as there is no transpose yet.
cdef bint is_shuffled_mesh(Runtime* rt, const Lines* graph, Index width) noexcept nogil
# In Cuthill and McKee's order, on each side. `former` gets the old number of each vertex.
cdef Lines renumber(Runtime* rt, const Lines* graph, Index width, Vertex* former) noexcept nogil
# Whether the moduli are symmetric.
cdef bint is_symmetric(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil
