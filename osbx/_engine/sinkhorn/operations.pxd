from osbx._engine.state.operations cimport Operations


cdef Operations sinkhorn_operations() noexcept nogil
