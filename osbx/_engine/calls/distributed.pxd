from osbx._engine.base.runtime cimport Runtime
from osbx._engine.calls.table cimport Table
from osbx._engine.solver.usual_operations cimport RemoteNorms

cdef void scale_remotely(Runtime* rt, Table* table, RemoteNorms norms) noexcept nogil
cdef double check_block(Runtime* rt, Table* table) noexcept nogil
cdef void measure_block(Runtime* rt, Table* table, double largest) noexcept nogil
