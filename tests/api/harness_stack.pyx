"""Exposes the stack functions of osbx.cython_balance."""

from libc.stdint cimport int32_t, int64_t

from osbx cimport cython_balance as cb
from osbx.cython_balance cimport AnyEntry


cdef void* at(array):
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef cb.Options parse(dict given):
    cdef dict options = cb.default_options()
    return options | given


def scratch_size(n, entries, given):
    cdef cb.Options options = parse(given)
    return cb.stack_scratch_size(n, entries, &options)


cdef run_on(const AnyEntry* a, count, n, stride, shape, given, arrays):
    cdef cb.Options options = parse(given)
    cdef cb.Options* o = &options
    cdef double* x0 = <double*>at(arrays[0])
    cdef double* x = <double*>at(arrays[1])
    cdef cb.Status* statuses = <cb.Status*>at(arrays[2])
    cdef cb.Report* reports = <cb.Report*>at(arrays[3])
    cdef void* room = at(arrays[4])
    cdef Py_ssize_t many = count, order = n, step = stride, size = len(arrays[4]), own = shape[0]
    cdef cb.Layout layout
    if len(shape) == 2:
        layout = shape[1]
        return cb.balance_dense_stack(
            many, order, a, own, step, layout, o, x0, x, statuses, reports, room, size
        )
    cdef int32_t* indptr = <int32_t*>at(shape[1])
    cdef int32_t* indices = <int32_t*>at(shape[2])
    if shape[2].itemsize == 4:
        return cb.balance_csr_stack(
            many, order, own, indptr, indices, a, step, o, x0, x, statuses, reports, room, size
        )
    return cb.balance_csr_stack(
        many, order, own, <int64_t*>indptr, <int64_t*>indices, a, step, o, x0, x, statuses, reports,
        room, size,
    )


def run(values, count, n, stride, shape, given, *arrays):
    """`shape` is (leading, layout) or (nnz, indptr, indices).

    The arrays are x0, x, the statuses, the reports and the scratch.
    """
    kind = "d" if values is None else values.dtype.char
    if kind == "d":
        return run_on(<double*>at(values), count, n, stride, shape, given, arrays)
    if kind == "f":
        return run_on(<float*>at(values), count, n, stride, shape, given, arrays)
    if kind == "D":
        return run_on(<double complex*>at(values), count, n, stride, shape, given, arrays)
    return run_on(<float complex*>at(values), count, n, stride, shape, given, arrays)


AUTO, RANDOM, RAISE = cb.AUTO, cb.RANDOM, cb.RAISE
