from osbx._engine.state.problem cimport Problem


cdef void ask_for_sums(Problem* p) noexcept nogil
cdef void remote_sweep(Problem* p) noexcept nogil
