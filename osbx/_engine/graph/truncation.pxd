from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines


cdef Lines truncate(
    Runtime* rt, const Lines* logs, Index width, const double* x, double window, Index capacity
) noexcept nogil
