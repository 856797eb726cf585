from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index


# The matrices of a stack that no thread has taken yet.
cdef struct Batches:
    Index next
    Index count
    Index size
    Index refused  # no new batch starts, but the first bad matrix is still found

# What each thread does with a runtime of its own: it solves batches while `next_batch` gives one.
ctypedef void (*Worker)(Runtime* rt, void* argument, Batches* batches) noexcept nogil

cdef bint next_batch(Runtime* rt, Batches* batches, Index* low, Index* high) noexcept nogil
cdef void share_batches(
    Runtime* rt, Worker worker, void* argument, Index count, Index entries
) noexcept nogil
