from osbx._engine.base.runtime cimport Runtime
from osbx._engine.equilibrate.rectangle cimport Table


cdef void scale_directly(Runtime* rt, Table* table) noexcept nogil
