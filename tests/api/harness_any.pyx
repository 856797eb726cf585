"""Exposes the functions of osbx.cython_balance that take any type of entry."""

from libc.stdint cimport int32_t, int64_t

from osbx cimport cython_balance as cb
from osbx.cython_balance cimport AnyEntry


cdef void* at(array):
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef cb.Options parse(dict given):
    cdef dict options = cb.default_options()
    return options | given


def scratch_sizes(n, entries, given):
    cdef cb.Options options = parse(given)
    return cb.least_scratch_size(n), cb.most_scratch_size(n, entries, &options)


cdef run_on(AnyEntry* a, matrix, given, x0, x, out, scratch):
    cdef cb.Options options = parse(given)
    cdef cb.Options* o = &options
    cdef cb.Report report
    cdef double* start = <double*>at(x0)
    cdef double* scaling = <double*>at(x)
    cdef AnyEntry* target = <AnyEntry*>at(out)
    cdef void* room = at(scratch)
    cdef Py_ssize_t n = matrix[0], size = len(scratch), leading
    cdef cb.Layout layout
    if len(matrix) == 4:
        leading, layout = matrix[2:]
        if out is not None:
            return cb.apply_dense_any(n, a, leading, layout, o, scaling, target, room, size)
        return cb.balance_dense_any(
            n, a, leading, layout, o, start, scaling, NULL, &report, room, size
        ), report
    cdef Py_ssize_t nnz = matrix[1]
    cdef int32_t* indptr = <int32_t*>at(matrix[2])
    cdef int32_t* indices = <int32_t*>at(matrix[3])
    if matrix[2].itemsize == 4 and out is not None:
        return cb.apply_csr_any(n, nnz, indptr, indices, a, o, scaling, target, room, size)
    if matrix[2].itemsize == 4:
        return cb.balance_csr_any(
            n, nnz, indptr, indices, a, o, start, scaling, NULL, &report, room, size
        ), report
    if out is not None:
        return cb.apply_csr_any(
            n, nnz, <int64_t*>indptr, <int64_t*>indices, a, o, scaling, target, room, size
        )
    return cb.balance_csr_any(
        n, nnz, <int64_t*>indptr, <int64_t*>indices, a, o, start, scaling, NULL, &report, room, size
    ), report


def run(matrix, given, x0, x, out, scratch):
    """Applies x if `out` is given, and otherwise balances. `matrix` is as in harness.pyx."""
    values = matrix[1] if len(matrix) == 4 else matrix[4]
    if values.dtype.char == "d":
        return run_on(<double*>at(values), matrix, given, x0, x, out, scratch)
    if values.dtype.char == "f":
        return run_on(<float*>at(values), matrix, given, x0, x, out, scratch)
    if values.dtype.char == "D":
        return run_on(<double complex*>at(values), matrix, given, x0, x, out, scratch)
    return run_on(<float complex*>at(values), matrix, given, x0, x, out, scratch)


def equilibrate(shape, matrix, sums, given, start, x, y, out, scratch):
    """For float32 entries and 32-bit indices. Applies the scaling too."""
    cdef cb.Options options = parse(given)
    cdef cb.Options* o = &options
    cdef cb.Report report
    cdef Py_ssize_t m = shape[0], n = shape[1], size = len(scratch), count = matrix[0]
    cdef double* vectors[6]
    for k, vector in enumerate([*sums, *start, x, y]):
        vectors[<int>k] = <double*>at(vector)
    cdef float* a = <float*>at(matrix[1])
    cdef float* target = <float*>at(out)
    cdef void* room = at(scratch)
    cdef int32_t* indptr
    cdef int32_t* indices
    cdef cb.Layout layout
    if len(matrix) == 3:
        layout = matrix[2]
        status = cb.equilibrate_dense(
            m, n, a, count, layout, vectors[0], vectors[1], o, vectors[2], vectors[3], vectors[4],
            vectors[5], &report, room, size,
        )
        return status or cb.rescale_dense(
            m, n, a, count, layout, o, vectors[4], vectors[5], target, room, size
        ), report
    indptr, indices = <int32_t*>at(matrix[2]), <int32_t*>at(matrix[3])
    status = cb.equilibrate_csr(
        m, n, count, indptr, indices, a, vectors[0], vectors[1], o, vectors[2], vectors[3],
        vectors[4], vectors[5], &report, room, size,
    )
    return status or cb.rescale_csr(
        m, n, count, indptr, indices, a, o, vectors[4], vectors[5], target, room, size
    ), report


def match(n, matrix, given, x, y, matching, scratch):
    """For what `equilibrate` takes."""
    cdef cb.Options options = parse(given)
    cdef Py_ssize_t order = n, count = matrix[0], size = len(scratch)
    cdef float* a = <float*>at(matrix[1])
    cdef double* rows = <double*>at(x)
    cdef double* columns = <double*>at(y)
    cdef int32_t* mates = <int32_t*>at(matching)
    cdef void* room = at(scratch)
    cdef cb.Layout layout
    if len(matrix) == 3:
        layout = matrix[2]
        return cb.match_dense(
            order, a, count, layout, &options, rows, columns, mates, NULL, room, size
        )
    cdef int32_t* indptr = <int32_t*>at(matrix[2])
    cdef int32_t* indices = <int32_t*>at(matrix[3])
    return cb.match_csr(
        order, count, indptr, indices, a, &options, rows, columns, mates, NULL, room, size
    )


def gebal(bytes job, int n, a, int leading, scale):
    cdef int low = 0, high = 0, info = 99
    if a.dtype.char == "d":
        cb.dgebal(job, &n, <double*>at(a), &leading, &low, &high, <double*>at(scale), &info)
    elif a.dtype.char == "f":
        cb.sgebal(job, &n, <float*>at(a), &leading, &low, &high, <float*>at(scale), &info)
    elif a.dtype.char == "D":
        cb.zgebal(job, &n, <double complex*>at(a), &leading, &low, &high, <double*>at(scale), &info)
    else:
        cb.cgebal(job, &n, <float complex*>at(a), &leading, &low, &high, <float*>at(scale), &info)
    return low, high, info


AUTO, NEWTON, MORE_SCRATCH = cb.AUTO, cb.NEWTON, cb.MORE_SCRATCH
ACCELERATED = cb.ACCELERATED
TARGET_FAULTS = cb.BAD_TARGETS, cb.UNEQUAL_TOTALS, cb.INFEASIBLE
