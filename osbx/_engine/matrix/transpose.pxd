from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines


cdef void transpose(Runtime* rt, const Lines* rows, Lines* columns, Index** origin) noexcept nogil
cdef void refill_transpose(
    Runtime* rt, const Lines* rows, Lines* columns, const Index* origin
) noexcept nogil
