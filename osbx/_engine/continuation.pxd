from osbx._engine.problem cimport Problem


cdef bint follow_path(Problem* p) noexcept nogil
