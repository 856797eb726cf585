from osbx._engine.base.runtime cimport Runtime
from osbx._engine.equilibrate.rectangle cimport Table
from osbx._engine.solver.operations cimport Operations

cdef Operations remote_sinkhorn_operations() noexcept nogil
cdef Operations remote_ruiz_operations() noexcept nogil
cdef double check_block(Runtime* rt, Table* table) noexcept nogil
cdef void measure_block(Runtime* rt, Table* table, double largest) noexcept nogil
