from osbx._engine.state.operations cimport Operations


cdef Operations osborne_operations() noexcept nogil
