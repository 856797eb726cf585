from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Lines


cdef bint is_symmetric(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil
