from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport INTERRUPTED, NO_MEMORY, OK, Index, Settings
from osbx._engine.matrix.lane_group cimport LaneSet


# The matrices of a stack that no thread has taken yet.
cdef struct Batches:
    Index next
    Index count
    Index size
    Index refused  # no new batch starts, but the first bad matrix is still found

# What each thread does with a runtime of its own: it prepares, and calls `solve_batches`.
ctypedef void (*Worker)(Runtime* rt, void* argument, Batches* batches) noexcept nogil

# How one thread solves a stack: in groups, unless their size is 1, and the rest one by one.
cdef struct Solvers:
    void* argument
    Index size
    Index entries  # of a matrix
    LaneSet (*group)(Runtime* rt, void* argument, Index low, Index count) noexcept nogil
    void (*one)(Runtime* rt, void* argument, Index which) noexcept nogil

# Takes batches until none is left, and hands their matrices to the solvers.
cdef void solve_batches(Runtime* rt, const Solvers* solvers, Batches* batches) noexcept nogil
# Runs `worker` on each thread, for `count` matrices of this many entries, in whole groups.
cdef void share_batches(
    Runtime* rt, Worker worker, void* argument, Index count, Index entries, Index group
) noexcept nogil


cdef inline void skip_if_refused(Runtime* rt, const Settings* settings) noexcept nogil:
    """After a matrix whose report has its status."""
    if settings.skips_invalid and rt.failure != NO_MEMORY and rt.failure != INTERRUPTED:
        rt.failure = OK
