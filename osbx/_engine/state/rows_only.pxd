from osbx._engine.state.problem cimport Problem


cdef void sum_by_rows(Problem* p) noexcept nogil
cdef void cyclic_sweep(Problem* p) noexcept nogil
