from osbx._engine.base.runtime cimport Runtime
from osbx._engine.calls.table cimport Table


cdef void equilibrate(Runtime* rt, Table* table) noexcept nogil
cdef void equilibrate_remotely(Runtime* rt, Table* table) noexcept nogil
cdef void show_scaling(const Table* table) noexcept nogil
