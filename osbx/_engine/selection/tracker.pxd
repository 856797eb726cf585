from libc.stdint cimport uint64_t

from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem


cdef enum Priority:
    DISAGREEMENT  # (√r_k − √c_k)², to be maximised
    MASS          # r_k + c_k, to be sampled

cdef struct Tracker:
    Priority priority
    Index leaves        # a power of two; node i has children 2i and 2i + 1
    Index height
    double* tree
    double* row_peak    # the largest value of each sum since it was last computed afresh
    double* column_peak

cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil
cdef const double* priorities(const Tracker* t) noexcept nogil
cdef Index largest_disagreement(const Problem* p, const Tracker* t) noexcept nogil
cdef Index draw_by_mass(const Problem* p, const Tracker* t, uint64_t* random) noexcept nogil
cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil
