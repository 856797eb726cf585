"""The entry point to D A D⁻¹ for float32, float64 and their complex types."""

cimport numpy as cnp

from libc.string cimport memcmp

from osbx._bindings.call cimport Call, is_readable, view_of
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, Runtime, release
from osbx._engine.base.types cimport Index, Lines, Report
from osbx._engine.graph.array cimport Array, contiguous_lines
from osbx._engine.graph.matrix cimport KEEP
from osbx._engine.graph.scaling cimport Diagonal, make_diagonal, scale_lines

cnp.import_array()


cdef void scale_each(
    Runtime* rt, const Lines* pattern, Array values, Index count, const double* x, double sign,
    bint power_of_two, char* out,
) noexcept nogil:
    cdef Index n = pattern.n, size = n * values.line_stride, which
    cdef Mark mark = rt.free
    cdef Diagonal d
    for which in range(count):
        d = make_diagonal(rt, n, x + which * n, sign, power_of_two)
        scale_lines(rt, &d, pattern, &values, out + which * size)
        values.data += size
        release(rt, mark)


def scale_dense(A, cnp.ndarray x, double sign, bint power_of_two):
    """`x` is (..., n) and C-contiguous. None unless A is (..., n, n) and ready for the engine."""
    cdef int axes = x.ndim
    if not (is_readable(A) and cnp.PyArray_NDIM(A) == axes + 1):
        return None
    cdef cnp.ndarray values = <cnp.ndarray>A
    if memcmp(values.shape, x.shape, axes * sizeof(cnp.npy_intp)):
        return None
    cdef bint by_columns = axes == 1 and cnp.PyArray_ISFORTRAN(values)
    if not (by_columns or cnp.PyArray_IS_C_CONTIGUOUS(values)):
        values = values.copy()
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Lines pattern = Lines(x.shape[axes - 1], NULL, NULL, NULL)
    cdef Array lines = contiguous_lines(values.data, view_of(values).kind, pattern.n)
    cdef Index count = cnp.PyArray_SIZE(x) // max(pattern.n, 1)
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(
        axes + 1, values.shape, cnp.PyArray_TYPE(values), by_columns
    )
    call.open(scratch, SMALL_SCRATCH, 1)
    with nogil:
        scale_each(
            &call.rt, &pattern, lines, count, <double*>x.data, -sign if by_columns else sign,
            power_of_two, out.data,
        )
    call.finish()
    return out


def scale_compressed(source, cnp.ndarray x, double sign, bint power_of_two):
    """Scale the values of a sound `Compressed` in place."""
    cdef Call call = Call.__new__(Call)
    cdef Lines pattern
    cdef Report report
    call.open(NULL, 0, 1)
    if call.adopt(source, KEEP, &pattern, &report):
        sign = -sign
    cdef Array values = view_of(source.values)
    with nogil:
        if not call.rt.failure:
            scale_each(
                &call.rt, &pattern, values, 1, <double*>x.data, sign, power_of_two,
                <char*>values.data,
            )
    call.finish()
