from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex


cdef bint is_shuffled_mesh(Runtime* rt, const Lines* graph, Index width) noexcept nogil
cdef Lines renumber(Runtime* rt, const Lines* graph, Index width, Vertex* former) noexcept nogil
