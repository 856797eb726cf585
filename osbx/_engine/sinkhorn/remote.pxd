from osbx._engine.solver.operations cimport Operations


cdef Operations remote_sinkhorn_operations() noexcept nogil
cdef Operations remote_ruiz_operations() noexcept nogil
