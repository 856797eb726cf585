from osbx._engine.gebal.state cimport State


cdef void scale_block(State* s) noexcept nogil
