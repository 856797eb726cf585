from osbx._engine.state.problem cimport Problem


cdef bint follow_path(Problem* p) noexcept nogil
