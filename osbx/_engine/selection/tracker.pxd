from osbx._engine.state.problem cimport Problem
from osbx._engine.base.types cimport Index


cdef enum Priority:
    DISAGREEMENT  # (√r_k − √c_k)², to be maximised
    MASS          # r_k + c_k, to be sampled

cdef bint refresh_tracker(Problem* p, Priority priority) noexcept nogil
cdef const double* priorities(const Problem* p) noexcept nogil
cdef Index largest_disagreement(const Problem* p) noexcept nogil
cdef Index draw_by_mass(Problem* p) noexcept nogil
cdef bint update_tracked(Problem* p, Index k) noexcept nogil
