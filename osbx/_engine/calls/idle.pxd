from osbx._engine.base.runtime cimport Runtime
from osbx._engine.calls.table cimport Table
from osbx._engine.sinkhorn.margins cimport Margins


cdef void drop_zero_targets(Runtime* rt, Table* table, Margins* given) noexcept nogil
cdef void place_zero_targets(const Table* table) noexcept nogil
cdef void name_zero_targets(const Table* table) noexcept nogil
cdef double forbid_entries(Runtime* rt, Table* table, double kept) noexcept nogil
