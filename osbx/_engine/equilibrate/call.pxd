from osbx._engine.base.runtime cimport Runtime
from osbx._engine.equilibrate.rectangle cimport Table
from osbx._engine.solver.usual_operations cimport RemoteNorms

cdef void equilibrate(Runtime* rt, Table* table) noexcept nogil
cdef void equilibrate_remotely(Runtime* rt, Table* table) noexcept nogil
cdef void show_scaling(const Table* table) noexcept nogil
cdef void scale_remotely(Runtime* rt, Table* table, RemoteNorms norms) noexcept nogil
