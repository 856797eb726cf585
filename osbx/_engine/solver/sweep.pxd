from osbx._engine.base.types cimport Index, Lines, Vertex, is_dense, prefetch, stored
from osbx._engine.solver.problem cimport Problem, Side, Statistics


cdef enum:
    CACHED_ENTRIES = 65536  # a matrix this small needs no prefetching

# Updates the scaling at k, for a caller that reads it within a sweep. Not for single precision.
cdef void update_one(Problem* p, Index k) noexcept nogil
# Update order[low:high] in turn. A NULL order is the identity, except in linear form.
cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil
# Update coordinates of one colour in parallel. `chunk_stats` has room for one per CHUNK.
cdef void update_together(
    Problem* p, const Vertex* members, Index count, Statistics* chunk_stats
) noexcept nogil
# Every update at once, for a problem that has been measured. It leaves it measured.
cdef void update_all(Problem* p) noexcept nogil


cdef inline bint is_out_of_cache(const Lines* lines) noexcept nogil:
    return not is_dense(lines) and stored(lines) > CACHED_ENTRIES


cdef inline void fetch_line(const Side* side, Index k) noexcept nogil:
    cdef Index first = side.lines.start[k], last = side.lines.start[k + 1] - 1
    prefetch(side.lines.index + first)
    prefetch(side.lines.index + last)
    prefetch(side.weights + first)
    prefetch(side.weights + (first + last) // 2)
    prefetch(side.weights + last)
