# A caller's values as they are: of any kind, and for a dense matrix with any strides.

from libc.stdint cimport uint64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, COMPLEX_FLOAT, DOUBLE, FLOAT, Array, Kind, Marks
from osbx._engine.base.types cimport Index, Lines, Vertex, is_dense

cdef enum:
    LARGEST_MARKED_SEARCH = 128  # the order up to which `number_by_marks` serves

# Writes `out`, with values only if the array can serve. True if the lines are columns.
cdef bint adopt_dense(Runtime* rt, Lines* out, Index n, Array* array) noexcept nogil
# The same, as a bipartite graph.
cdef bint adopt_rectangle(
    Runtime* rt, Lines* out, Index rows, Index columns, Array* array
) noexcept nogil
# Give the lines values. False if a modulus lost digits, or was cut to the largest double.
cdef bint make_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
# Overwrite what `make_moduli` made of complex entries with logarithms, which lose nothing.
cdef void make_log_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
# `make_moduli` for sparse lines whose values say where their entries are in the array.
cdef bint read_offsets(const Array* array, Lines* lines) noexcept nogil
# From a few entries of the second line of a square array. Only the first is often full.
cdef bint may_be_sparse(const Array* array, Index n, double absent) noexcept nogil
# Whether the kernels can read every entry in place, and only diagonal ones are zero.
cdef bint is_full_and_ordinary(
    Runtime* rt, const Array* array, Index n, float* rounded
) noexcept nogil
# Room for a bit for each entry.
cdef Marks new_marks(Runtime* rt, Index lines, Index length) noexcept nogil
# Sets the bit of each edge, and returns how many are set. It gives up beyond `most`.
cdef Index add_marks(
    Runtime* rt, const Marks* marks, const Array* array, double absent, Index most
) noexcept nogil
# The `count` marked entries of a matrix. The value of each is its offset in the array.
cdef Lines list_marked(
    Runtime* rt, const Marks* marks, Index count, const Lines* matrix, const Array* array
) noexcept nogil
# Writes the component of each vertex of a small dense matrix, by Tarjan's algorithm, and counts
# them.
cdef Index number_by_marks(const Lines* matrix, double absent, Vertex* component) noexcept nogil


cdef inline bint is_complex(Kind kind) noexcept nogil:
    return kind == COMPLEX_DOUBLE or kind == COMPLEX_FLOAT


cdef inline bint is_single(Kind kind) noexcept nogil:
    return kind == FLOAT or kind == COMPLEX_FLOAT


cdef inline Index item_size(Kind kind) noexcept nogil:
    return (4 if is_single(kind) else 8) << is_complex(kind)


cdef inline Array contiguous_lines(const void* data, Kind kind, Index leading) noexcept nogil:
    return Array(<const char*>data, kind, leading * item_size(kind), item_size(kind))


cdef inline bint are_plain_lines(const Array* array, Index n) noexcept nogil:
    return array.kind == DOUBLE and array.entry_stride == 8 and array.line_stride == 8 * n


cdef inline const double* plain_values(const Array* array, const Lines* square) noexcept nogil:
    """The array itself if these lines can have it for their values, and otherwise NULL."""
    if is_dense(square):
        return <const double*>array.data if are_plain_lines(array, square.n) else NULL
    return <const double*>array.data if array.kind == DOUBLE and array.entry_stride == 8 else NULL


cdef inline bint choose_lines(Array* array) noexcept nogil:
    """Take rows or columns for lines, whichever are contiguous, and say whether it is columns."""
    cdef bint transposed = array.line_stride == item_size(array.kind) != array.entry_stride
    if transposed:
        array.line_stride, array.entry_stride = array.entry_stride, array.line_stride
    return transposed


cdef inline Index words_for(Index length) noexcept nogil:
    return (length + 63) >> 6


cdef inline Index marks_size(const Marks* marks) noexcept nogil:
    """In bytes."""
    return marks.lines * words_for(marks.length) * sizeof(uint64_t)


cdef inline uint64_t bit_of(Index k) noexcept nogil:
    return <uint64_t>1 << (k & 63)


cdef inline bint is_marked(const uint64_t* words, Index k) noexcept nogil:
    return words[k >> 6] & bit_of(k) != 0
