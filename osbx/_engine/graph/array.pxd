# A caller's values as they are: of any kind, and for a dense matrix with any strides.

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, COMPLEX_FLOAT, DOUBLE, FLOAT, Kind
from osbx._engine.base.types cimport Index, Lines


# Strides are in bytes. Sparse values are all in the first line.
cdef struct Array:
    const char* data
    Kind kind
    Index line_stride
    Index entry_stride

cdef bint adopt_dense(Runtime* rt, Lines* out, Index n, Array* array) noexcept nogil
cdef Lines rectangle_lines(Runtime* rt, Index lines, Index width) noexcept nogil
cdef bint adopt_rectangle(
    Runtime* rt, Lines* out, Index rows, Index columns, Array* array
) noexcept nogil
cdef bint make_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
cdef void make_log_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil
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


cdef inline bint choose_lines(Array* array) noexcept nogil:
    """Take rows or columns for lines, whichever are contiguous, and say whether it is columns."""
    cdef bint transposed = array.line_stride == item_size(array.kind) != array.entry_stride
    if transposed:
        array.line_stride, array.entry_stride = array.entry_stride, array.line_stride
    return transposed
