from osbx._engine.state.problem cimport Problem


cdef enum:
    LEAST_FULL_ORDER = 12  # a smaller matrix mixes too slowly for updates at once

cdef void sum_both_ways(Problem* p) noexcept nogil
cdef void update_all(Problem* p) noexcept nogil
