from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.graph.edges cimport Laplacian


cdef Index mark_shunted(
    Runtime* rt, const Laplacian* graph, char* shunted, void* room, Vertex* parent
) noexcept nogil
