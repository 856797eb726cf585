from osbx._engine.state.operations cimport Operations


cdef Operations usual_operations() noexcept nogil
