from libc.stdint cimport uint64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Array, Marks
from osbx._engine.base.types cimport Index, Lines, Vertex


cdef enum:
    LARGEST_MARKED_SEARCH = 128  # the order up to which `number_by_marks` serves

cdef Marks new_marks(Runtime* rt, Index lines, Index length) noexcept nogil
cdef Index add_marks(
    Runtime* rt, const Marks* marks, const Array* array, double absent, Index most
) noexcept nogil
cdef Lines list_marked(
    Runtime* rt, const Marks* marks, Index count, const Lines* matrix, const Array* array
) noexcept nogil
cdef Index number_by_marks(const Lines* matrix, double absent, Vertex* component) noexcept nogil


cdef inline Index words_for(Index length) noexcept nogil:
    return (length + 63) >> 6


cdef inline Index marks_size(const Marks* marks) noexcept nogil:
    """In bytes."""
    return marks.lines * words_for(marks.length) * sizeof(uint64_t)


cdef inline uint64_t bit_of(Index k) noexcept nogil:
    return <uint64_t>1 << (k & 63)


cdef inline bint is_marked(const uint64_t* words, Index k) noexcept nogil:
    return words[k >> 6] & bit_of(k) != 0
