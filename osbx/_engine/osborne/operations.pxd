from osbx._engine.solver.operations cimport Operations


cdef Operations osborne_operations() noexcept nogil
