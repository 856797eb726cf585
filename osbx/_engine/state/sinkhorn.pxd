from osbx._engine.state.problem cimport Problem


cdef void sum_rectangle(Problem* p) noexcept nogil
cdef bint measure_sides(Problem* p) noexcept nogil
cdef void relate_to_targets(Problem* p, double gap) noexcept nogil
cdef void alternate(Problem* p) noexcept nogil
