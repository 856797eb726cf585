from osbx._engine.state.problem cimport Problem


cdef void cyclic(Problem* p) noexcept nogil
cdef void reshuffle(Problem* p) noexcept nogil
cdef void random(Problem* p) noexcept nogil
cdef void greedy(Problem* p) noexcept nogil
cdef void weighted(Problem* p) noexcept nogil
cdef void block_random(Problem* p) noexcept nogil
cdef void block_reshuffle(Problem* p) noexcept nogil
cdef void block_greedy(Problem* p) noexcept nogil
