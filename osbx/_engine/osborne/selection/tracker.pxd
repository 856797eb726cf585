from libc.stdint cimport uint64_t

from osbx._engine.base.types cimport Index
from osbx._engine.osborne.selection.tree cimport Tree
from osbx._engine.state.problem cimport Problem


cdef enum Priority:
    DISAGREEMENT  # (√r_k − √c_k)², to be maximised
    MASS          # r_k + c_k, to be sampled

# A vertex's row sum and column sum, and the largest that each has been since it was computed.
cdef struct Tracked:
    double[2] sum
    double[2] peak

cdef struct Tracker:
    Priority priority
    Tracked* vertices
    Tree tree
    double peak_total  # of a tree of sums, since it was built
    Index likely_next  # a guess at the next update, whose row and column are prefetched

cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil
cdef Index largest_disagreement(const Problem* p, const Tracker* t) noexcept nogil
cdef Index take_largest_disagreement(const Problem* p, Tracker* t) noexcept nogil
cdef Index draw_by_mass(const Problem* p, Tracker* t, uint64_t* random) noexcept nogil
cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil
