# A caller's values as they are: of any kind, and for a dense matrix with any strides.

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, COMPLEX_FLOAT, DOUBLE, FLOAT, Array, Kind
from osbx._engine.base.types cimport Index, Lines, is_dense


cdef bint adopt_dense(Runtime* rt, Lines* out, Index n, Array* array) noexcept nogil
cdef Lines rectangle_lines(Runtime* rt, Index lines, Index width) noexcept nogil
cdef bint adopt_rectangle(
    Runtime* rt, Lines* out, Index rows, Index columns, Array* array
) noexcept nogil
cdef bint make_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
cdef void make_log_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
cdef bint read_offsets(const Array* array, Lines* lines) noexcept nogil
cdef bint may_be_sparse(const Array* array, Index n, double absent) noexcept nogil
cdef bint is_full_and_ordinary(
    Runtime* rt, const Array* array, Index n, float* rounded
) noexcept nogil


cdef inline bint is_complex(Kind kind) noexcept nogil:
    return kind == COMPLEX_DOUBLE or kind == COMPLEX_FLOAT


cdef inline bint is_single(Kind kind) noexcept nogil:
    return kind == FLOAT or kind == COMPLEX_FLOAT


cdef inline Index item_size(Kind kind) noexcept nogil:
    return (4 if is_single(kind) else 8) << is_complex(kind)


cdef inline Array contiguous_lines(const void* data, Kind kind, Index leading) noexcept nogil:
    return Array(<const char*>data, kind, leading * item_size(kind), item_size(kind))


cdef inline bint has_contiguous_lines(const Array* array) noexcept nogil:
    return array.entry_stride == item_size(array.kind)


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
