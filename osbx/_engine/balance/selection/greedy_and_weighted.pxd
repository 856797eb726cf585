from libc.stdint cimport uint64_t

from osbx._engine.balance.selection.tracked_sums cimport TrackedSums
from osbx._engine.balance.selection.tree cimport Tree
from osbx._engine.balance.selection.urn cimport Urn
from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem


cdef enum Priority:
    DISAGREEMENT  # (√r_k − √c_k)², to be maximised
    MASS          # r_k + c_k, to be sampled

cdef struct Tracker:
    Priority priority
    TrackedSums sums
    Tree tree
    double peak_total  # of a tree of sums, since it was built
    Index likely_next  # a guess at the next update, whose neighbours are prefetched
    Index contender    # one that is to come later, whose offsets have been prefetched
    Urn urn            # takes the place of a tree of sums, on records
    Index rejections   # since it was filled

# Fills `t` from the exact sums. False after a failure.
cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil
# The first index whose row and column differ most, or -1 if they all agree to rounding.
cdef Index largest_disagreement(const Tracker* t) noexcept nogil
# The same, for an update. Clearing its disagreement now shows what to fetch for the next.
cdef Index take_largest_disagreement(const Problem* p, Tracker* t) noexcept nogil
# An index, drawn in proportion to r + c. It advances `random`, and may refill the urn.
cdef Index draw_by_mass(Problem* p, Tracker* t, uint64_t* random) noexcept nogil
# Updates the scaling at k, and all in `t` that depends on it. False after a failure.
cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil
