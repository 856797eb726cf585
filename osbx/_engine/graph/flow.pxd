from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex


cdef bint find_flow(
    Runtime* rt, const Lines* graph, Index width, double absent, const double* target, Vertex* group
) noexcept nogil
