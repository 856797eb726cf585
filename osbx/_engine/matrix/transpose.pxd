from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines


# Writes `columns`. If `origin` is given, it receives what `refill_transpose` needs.
cdef void transpose(Runtime* rt, const Lines* rows, Lines* columns, Index** origin) noexcept nogil
# Copy the values of `rows` into a transpose made for the same pattern.
cdef void refill_transpose(
    Runtime* rt, const Lines* rows, Lines* columns, const Index* origin
) noexcept nogil
