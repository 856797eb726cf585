"""The entry point to D A D⁻¹ and D A E for float32, float64 and their complex types."""

cimport numpy as cnp

from libc.string cimport memcmp

from osbx._bindings.call cimport Call, data, has_readable_entries, view_of
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, Runtime, release
from osbx._engine.base.types cimport Index, Lines, Report
from osbx._engine.graph.array cimport Array, contiguous_lines
from osbx._engine.graph.matrix cimport KEEP
from osbx._engine.graph.scaling cimport Diagonal, make_diagonals, scale_lines

cnp.import_array()


# The scalings of a whole stack: of the lines, and across them. `y` is NULL for D A D⁻¹.
cdef struct Scalings:
    Index count
    Index lines
    Index width
    const double* x
    const double* y
    double sign
    bint power_of_two


cdef Scalings scalings_of(cnp.ndarray x, cnp.ndarray y, double sign, bint exact, bint transposed):
    if transposed and y is None:
        sign = -sign
    elif transposed:
        x, y = y, x
    cdef int last = x.ndim - 1
    cdef Index width = x.shape[last] if y is None else y.shape[last]
    return Scalings(
        cnp.PyArray_MultiplyList(x.shape, last), x.shape[last], width, <double*>x.data,
        <double*>data(y), sign, exact,
    )


cdef void scale_each(
    Runtime* rt, const Lines* pattern, Array values, const Scalings* s, char* out
) noexcept nogil:
    cdef Index size = s.lines * values.line_stride, which
    cdef Mark mark = rt.free
    cdef const double* y
    cdef Diagonal d
    for which in range(s.count):
        y = s.y if s.y == NULL else s.y + which * s.width
        d = make_diagonals(rt, s.lines, s.x + which * s.lines, s.width, y, s.sign, s.power_of_two)
        scale_lines(rt, &d, pattern, &values, out + which * size)
        values.data += size
        release(rt, mark)


def scale_dense(A, cnp.ndarray x, cnp.ndarray y, double sign, bint power_of_two):
    """The scalings are C-contiguous. None unless A has their shape and is ready for the engine."""
    cdef int axes = x.ndim
    if not (has_readable_entries(A) and cnp.PyArray_NDIM(A) == axes + 1):
        return None
    cdef cnp.ndarray values = <cnp.ndarray>A
    if memcmp(values.shape, x.shape, axes * sizeof(cnp.npy_intp)) or (
        values.shape[axes] != (x.shape[axes - 1] if y is None else y.shape[axes - 1])
    ):
        return None
    cdef bint by_columns = axes == 1 and cnp.PyArray_ISFORTRAN(values)
    if not (by_columns or cnp.PyArray_IS_C_CONTIGUOUS(values)):
        values = values.copy()
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Scalings scalings = scalings_of(x, y, sign, power_of_two, by_columns)
    cdef Lines pattern = Lines(scalings.lines, NULL, NULL, NULL)
    cdef Array lines = contiguous_lines(values.data, view_of(values).kind, scalings.width)
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(
        axes + 1, values.shape, cnp.PyArray_TYPE(values), by_columns
    )
    call.open(scratch, SMALL_SCRATCH, 1)
    with nogil:
        scale_each(&call.rt, &pattern, lines, &scalings, out.data)
    call.finish()
    return out


def scale_compressed(source, cnp.ndarray x, cnp.ndarray y, double sign, bint power_of_two):
    """Scale the values of a sound `Compressed` in place."""
    cdef Call call = Call.__new__(Call)
    cdef Lines pattern
    cdef Report report
    call.open(NULL, 0, 1)
    cdef bint transposed = call.adopt(source, KEEP, &pattern, &report)
    cdef Scalings scalings = scalings_of(x, y, sign, power_of_two, transposed)
    cdef Array values = view_of(source.values)
    with nogil:
        if not call.rt.failure:
            scale_each(&call.rt, &pattern, values, &scalings, <char*>values.data)
    call.finish()
