from osbx._engine.gebal.state cimport State


cdef void isolate_eigenvalues(State* s) noexcept nogil
