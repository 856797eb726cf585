from osbx._engine.solver.problem cimport Problem


cdef bint measure_linear(Problem* p) noexcept nogil
