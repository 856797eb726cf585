from osbx._engine.state.problem cimport Problem


cdef bint measure_linear(Problem* p) noexcept nogil
