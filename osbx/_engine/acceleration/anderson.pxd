from osbx._engine.state.problem cimport Problem


cdef enum:
    DEPTH = 6

cdef void restart_anderson(Problem* p) noexcept nogil
cdef void accelerated_sweep(Problem* p) noexcept nogil
