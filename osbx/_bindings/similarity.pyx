"""The entry point to D A D⁻¹ for float32, float64 and their complex types."""

cimport numpy as cnp

from osbx._bindings.call cimport Call
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, Runtime, release
from osbx._engine.base.types cimport Index, Lines, Report
from osbx._engine.graph.matrix cimport KEEP
from osbx._engine.graph.scaling cimport Diagonal, make_diagonal, scale_lines

cnp.import_array()


cdef void scale_each(
    Runtime* rt, const Lines* pattern, cnp.ndarray values, cnp.ndarray x, double sign,
    bint power_of_two, cnp.ndarray out,
) noexcept:
    cdef Index n = pattern.n, width = 2 if cnp.PyArray_ISCOMPLEX(values) else 1
    cdef Index count = cnp.PyArray_SIZE(x) // max(n, 1), which, offset
    cdef bint single = cnp.PyArray_ITEMSIZE(values) == 4 * width
    cdef char* source = cnp.PyArray_BYTES(values)
    cdef char* target = cnp.PyArray_BYTES(out)
    cdef Mark mark = rt.free
    cdef Diagonal d
    with nogil:
        for which in range(count):
            d = make_diagonal(rt, n, <double*>cnp.PyArray_DATA(x) + which * n, sign, power_of_two)
            offset = which * n * n * width
            if single:
                scale_lines(
                    rt, &d, pattern, width, <float*>source + offset, n, <float*>target + offset, n
                )
            else:
                scale_lines(
                    rt, &d, pattern, width, <double*>source + offset, n, <double*>target + offset, n
                )
            release(rt, mark)


def scale_dense(cnp.ndarray values, cnp.ndarray x, double sign, bint power_of_two):
    """`values` is (..., n, n), and `x` is (..., n) and C-contiguous."""
    if not cnp.PyArray_ISCARRAY_RO(values):
        if values.ndim == 2 and cnp.PyArray_ISFARRAY_RO(values):
            return scale_dense(values.T, x, -sign, power_of_two).T
        values = values.copy()
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Lines pattern = Lines(values.shape[values.ndim - 1], NULL, NULL, NULL)
    out = cnp.PyArray_EMPTY(values.ndim, values.shape, cnp.PyArray_TYPE(values), 0)
    call.open(scratch, SMALL_SCRATCH, 1)
    scale_each(&call.rt, &pattern, values, x, sign, power_of_two, out)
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
    if not call.rt.failure:
        scale_each(&call.rt, &pattern, source.values, x, sign, power_of_two, source.values)
    call.finish()
