"""Exposes osbx.cython_balance to the tests, argument for argument."""

from libc.stdint cimport int32_t, int64_t

from osbx cimport cython_balance as cb


cdef void* at(array):
    return NULL if array is None else <void*><size_t>array.ctypes.data


cdef cb.Options parse(dict given):
    cdef dict options = cb.default_options()
    return options | given


def status_message(cb.Status status):
    return cb.status_message(status).decode("ascii")


def scratch_size(n, nnz=None):
    return cb.dense_scratch_size(n, NULL) if nnz is None else cb.csr_scratch_size(n, nnz, NULL)


def balance(matrix, given, x0, x, labels, scratch):
    """`matrix` is (n, a, leading, layout) or (n, nnz, indptr, indices, data)."""
    cdef cb.Options options = parse(given)
    cdef cb.Report report
    cdef cb.Status status
    cdef double* start = <double*>at(x0)
    cdef double* out = <double*>at(x)
    cdef int32_t* parts = <int32_t*>at(labels)
    if len(matrix) == 4:
        status = cb.balance_dense(
            matrix[0], <double*>at(matrix[1]), matrix[2], matrix[3],
            &options, start, out, parts, &report, at(scratch), len(scratch),
        )
    elif matrix[2].itemsize == 4:
        status = cb.balance_csr32(
            matrix[0], matrix[1], <int32_t*>at(matrix[2]), <int32_t*>at(matrix[3]),
            <double*>at(matrix[4]), &options, start, out, parts, &report, at(scratch), len(scratch),
        )
    else:
        status = cb.balance_csr64(
            matrix[0], matrix[1], <int64_t*>at(matrix[2]), <int64_t*>at(matrix[3]),
            <double*>at(matrix[4]), &options, start, out, parts, &report, at(scratch), len(scratch),
        )
    return status, report


def apply(matrix, given, x, out, scratch):
    cdef cb.Options options = parse(given)
    if len(matrix) == 4:
        return cb.apply_dense(
            matrix[0], <double*>at(matrix[1]), matrix[2], matrix[3],
            &options, <double*>at(x), <double*>at(out), at(scratch), len(scratch),
        )
    if matrix[2].itemsize == 4:
        return cb.apply_csr32(
            matrix[0], matrix[1], <int32_t*>at(matrix[2]), <int32_t*>at(matrix[3]),
            <double*>at(matrix[4]), &options, <double*>at(x), <double*>at(out),
            at(scratch), len(scratch),
        )
    return cb.apply_csr64(
        matrix[0], matrix[1], <int64_t*>at(matrix[2]), <int64_t*>at(matrix[3]),
        <double*>at(matrix[4]), &options, <double*>at(x), <double*>at(out),
        at(scratch), len(scratch),
    )


def layouts():
    """The size of each struct, then the offset of each field."""
    cdef cb.Options o
    cdef cb.Report r
    options = [
        <size_t>&o.tol, <size_t>&o.norm, <size_t>&o.max_sweeps, <size_t>&o.seed, <size_t>&o.method,
        <size_t>&o.reducible, <size_t>&o.strict, <size_t>&o.log_input, <size_t>&o.power_of_two,
        <size_t>&o.fixed_point, <size_t>&o.fraction_bits,
    ]
    report = [
        <size_t>&r.imbalance, <size_t>&r.sweeps, <size_t>&r.updates, <size_t>&r.components,
        <size_t>&r.row, <size_t>&r.column, <size_t>&r.bits,
    ]
    cdef size_t options_start = <size_t>&o, report_start = <size_t>&r
    return (
        (sizeof(o), [field - options_start for field in options]),
        (sizeof(r), [field - report_start for field in report]),
    )


ENUMS = [
    [cb.CONVERGED, cb.SWEEP_LIMIT, cb.ROUNDING_LIMIT],
    [
        cb.BAD_OPTIONS, cb.BAD_STRUCTURE, cb.BAD_ENTRY, cb.BAD_SCALING, cb.SCRATCH_TOO_SMALL,
        cb.NOT_IRREDUCIBLE, cb.NO_CYCLE, cb.TOO_MANY_BITS, cb.DUPLICATE_ENTRY,
    ],
    [cb.ACCELERATED, cb.CYCLIC, cb.RESHUFFLE, cb.RANDOM, cb.GREEDY, cb.WEIGHTED],
    [cb.BLOCKS, cb.SHRINK, cb.RAISE],
    [cb.ROW_MAJOR, cb.COLUMN_MAJOR],
]
DEFAULTS = cb.default_options()
