from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Lines, Vertex


cdef bint match_and_scale(Runtime* rt, const Lines* logs, double* x, Vertex* mate) noexcept nogil
