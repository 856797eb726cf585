from osbx._gebal.state cimport State


cdef void scale_block(State* s) noexcept nogil
