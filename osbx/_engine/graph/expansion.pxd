from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Lines


cdef bint is_well_connected(Runtime* rt, const Lines* rows, double absent) noexcept nogil
