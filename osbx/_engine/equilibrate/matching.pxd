from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Lines, Vertex


# Moves x to the scaling, and writes each vertex's `mate`. False if there is no perfect matching.
cdef bint match_and_scale(Runtime* rt, const Lines* logs, double* x, Vertex* mate) noexcept nogil
