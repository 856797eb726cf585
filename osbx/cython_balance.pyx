"""Matrix balancing for other Cython code: `from osbx.cython_balance cimport ...`."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from osbx._engine.base cimport types
from osbx._engine.base.runtime cimport Runtime, has_room, open_runtime, take
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, COMPLEX_FLOAT, DOUBLE, FLOAT, Kind
from osbx._engine.base.types cimport Index, stored
from osbx._engine.drivers.job cimport Job
from osbx._engine.drivers.solver cimport solve
from osbx._engine.gebal.lapack cimport xgebal
from osbx._engine.graph.array cimport adopt_dense, contiguous_lines, is_complex
from osbx._engine.graph.matrix cimport KEEP, REFUSE, SQUARE, Duplicates, adopt_csr
from osbx._engine.graph.scaling cimport Diagonal, make_diagonal, scale_lines
from osbx._engine.selection.variants cimport NEEDS_ALL_BITS, NEEDS_SUMS, methods
from osbx._engine.state.fixed_point cimport DOUBLE_BITS

# The worst case holds a repacked input, one component, its transpose, and logarithms and
# weights for both of those. Newton adds its edges, their factorisation and a path.
cdef enum:
    BYTES_PER_DENSE_ENTRY = 56
    BYTES_PER_SPARSE_ENTRY = 60
    BYTES_PER_ANY_ENTRY = 68
    BYTES_PER_INDEX = 384
    BYTES_FIXED = 4096
    NEWTON_BYTES_PER_ENTRY = 232
    NEWTON_BYTES_PER_INDEX = 400

# One call. The first functions want scratch for the worst case, and the `_any` ones the least.
cdef struct Request:
    Runtime rt
    Job job
    const Options* options
    bint may_ask


cdef Options default_options() noexcept nogil:
    cdef Options options
    memset(&options, 0, sizeof(Options))
    options.tol, options.norm = 1e-3, 1
    options.max_sweeps = options.fraction_bits = -1
    return options


cdef Index scratch_bytes(
    Index n, double entries, int per_entry, const Options* options
) noexcept nogil:
    cdef double size = entries * per_entry + <double>n * <int>BYTES_PER_INDEX + <int>BYTES_FIXED
    if options != NULL and options.method in (AUTO, NEWTON):
        size += entries * <int>NEWTON_BYTES_PER_ENTRY + <int>BYTES_FIXED
        size += <double>n * <int>NEWTON_BYTES_PER_INDEX
    if not (0 <= n <= types.MAX_ORDER and entries >= 0 and size < PY_SSIZE_T_MAX // 2):
        return -1
    return <Index>size


cdef Py_ssize_t dense_scratch_size(Py_ssize_t n, const Options* options) noexcept nogil:
    return scratch_bytes(n, <double>n * n, BYTES_PER_DENSE_ENTRY, options)


cdef Py_ssize_t csr_scratch_size(
    Py_ssize_t n, Py_ssize_t nnz, const Options* options
) noexcept nogil:
    return scratch_bytes(n, nnz, BYTES_PER_SPARSE_ENTRY, options)


cdef Py_ssize_t least_scratch_size(Py_ssize_t n) noexcept nogil:
    return scratch_bytes(n, 0, 0, NULL)


cdef Py_ssize_t most_scratch_size(
    Py_ssize_t n, Py_ssize_t entries, const Options* options
) noexcept nogil:
    return scratch_bytes(n, entries, BYTES_PER_ANY_ENTRY, options)


cdef bint makes_sense(const Options* o) noexcept nogil:
    return (
        o != NULL and 0 < o.tol < INFINITY and o.norm >= 1
        and <int>ACCELERATED <= o.method <= <int>NEWTON
        and <int>BLOCKS <= o.reducible <= <int>RAISE
        and not (o.strict and o.reducible == SHRINK)
        and not (o.norm == INFINITY and methods[o.method].traits & NEEDS_SUMS)
        and not (o.fixed_point and methods[o.method].traits & NEEDS_ALL_BITS)
        and not (o.fixed_point and o.fraction_bits >= DOUBLE_BITS)
    )


cdef inline Kind kind_of(const AnyEntry* _entries) noexcept nogil:
    if AnyEntry is double:
        return DOUBLE
    elif AnyEntry is float:
        return FLOAT
    else:
        return COMPLEX_DOUBLE if sizeof(AnyEntry) == 16 else COMPLEX_FLOAT


cdef void begin(
    Request* request, const Options* options, bint may_ask, void* scratch, Index scratch_size
) noexcept nogil:
    memset(&request.job, 0, sizeof(Job))
    types.clear_report(&request.job.report)
    open_runtime(&request.rt, scratch, 0 if scratch == NULL else max(scratch_size, 0), False)
    request.options, request.may_ask = options, may_ask
    if not makes_sense(options):
        request.rt.failure = types.BAD_OPTIONS


cdef bint can_take(
    Request* request, bint is_sound, Kind kind, Index n, Index worst_case
) noexcept nogil:
    if request.rt.failure:
        return False
    if request.options.log_input and is_complex(kind):
        request.rt.failure = types.BAD_OPTIONS
    elif worst_case < 0 or not is_sound:
        request.rt.failure = types.BAD_STRUCTURE
    elif not has_room(&request.rt, least_scratch_size(n) if request.may_ask else worst_case):
        request.rt.failure, request.may_ask = types.NO_MEMORY, False
    return not request.rt.failure


cdef void take_dense(
    Request* request, Index n, const void* a, Kind kind, Index leading, Layout layout
) noexcept nogil:
    cdef bint is_sound = (
        (a != NULL or n == 0) and leading >= n and layout in (ROW_MAJOR, COLUMN_MAJOR)
    )
    if can_take(request, is_sound, kind, n, dense_scratch_size(n, request.options)):
        request.job.array = contiguous_lines(a, kind, leading if n > 1 else n)
        adopt_dense(&request.rt, &request.job.matrix, n, &request.job.array)
        request.job.transposed = layout == COLUMN_MAJOR


cdef void take_csr(
    Request* request, Index n, Index width, Index nnz, const AnyIndex* indptr,
    const AnyIndex* indices, const void* data, Kind kind, Duplicates duplicates,
) noexcept nogil:
    cdef bint is_sound = indptr != NULL and (nnz == 0 or (indices != NULL and data != NULL))
    if can_take(request, is_sound, kind, n, csr_scratch_size(n, nnz, request.options)):
        request.job.array = contiguous_lines(data, kind, 0)
        adopt_csr(
            &request.rt, &request.job.matrix, n, width, nnz, indptr, indices,
            <const double*>data if kind == DOUBLE else NULL, duplicates, &request.job.report,
        )


cdef inline Status status_of(const Request* request, int status) noexcept nogil:
    return MORE_SCRATCH if request.may_ask and status == types.NO_MEMORY else <Status>status


cdef void solve_keeping_start(Runtime* rt, Job* job) noexcept nogil:
    """A caller who is asked for more scratch still needs x0, which may be x."""
    cdef Index size = job.matrix.n * sizeof(double)
    cdef void* start = take(rt, size, 1)
    if not rt.failure:
        memcpy(start, job.x0, size)
    solve(rt, job)
    if rt.failure == types.NO_MEMORY and start != NULL:
        memcpy(job.x, start, size)


cdef Status finish_balance(
    Request* request, const double* x0, double* x, int32_t* labels, Report* report
) noexcept nogil:
    cdef const Options* o = request.options
    cdef Job* job = &request.job
    cdef types.Settings settings
    if not request.rt.failure and x == NULL and job.matrix.n > 0:
        request.rt.failure = types.BAD_STRUCTURE
    job.report.status = request.rt.failure
    if not request.rt.failure:
        settings = types.Settings(
            tol=o.tol, norm=o.norm, max_sweeps=o.max_sweeps, seed=o.seed,
            method=o.method, reducible=<types.Reducible>o.reducible,
            strict=o.strict != 0, log_input=o.log_input != 0, power_of_two=o.power_of_two != 0,
            fixed_point=o.fixed_point != 0, fraction_bits=o.fraction_bits,
        )
        job.settings, job.x0, job.x, job.labels = &settings, x0, x, labels
        if request.may_ask and x0 == x != NULL:
            solve_keeping_start(&request.rt, job)
        else:
            solve(&request.rt, job)
    if report != NULL:
        memset(report, 0, sizeof(Report))
        report.imbalance, report.components = job.report.imbalance, job.report.components
        report.sweeps, report.updates = job.report.sweeps, job.report.updates
        report.row, report.column, report.bits = job.report.row, job.report.column, job.report.bits
    return status_of(request, <int>job.report.status)


cdef Status finish_apply(Request* request, const double* x, void* out) noexcept nogil:
    cdef Job* job = &request.job
    cdef Diagonal d
    if not request.rt.failure and job.matrix.n > 0:
        if x == NULL or (out == NULL and stored(&job.matrix) > 0):
            return BAD_STRUCTURE
        d = make_diagonal(
            &request.rt, job.matrix.n, x, -1 if job.transposed else 1,
            request.options.power_of_two != 0
        )
        scale_lines(&request.rt, &d, &job.matrix, &job.array, <char*>out)
    return status_of(request, request.rt.failure)


cdef Status balance_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_dense(&request, n, a, kind_of(a), leading, layout)
    return finish_balance(&request, x0, x, labels, report)


cdef Status balance_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    return finish_balance(&request, x0, x, labels, report)


cdef Status balance_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    return finish_balance(&request, x0, x, labels, report)


cdef Status apply_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_dense(&request, n, a, kind_of(a), leading, layout)
    return finish_apply(&request, x, out)


cdef Status apply_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    return finish_apply(&request, x, out)


cdef Status apply_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    return finish_apply(&request, x, out)


cdef Status balance_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, n, a, kind_of(a), leading, layout)
    return finish_balance(&request, x0, x, labels, report)


cdef Status balance_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    return finish_balance(&request, x0, x, labels, report)


cdef Status apply_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, n, a, kind_of(a), leading, layout)
    return finish_apply(&request, x, out)


cdef Status apply_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    return finish_apply(&request, x, out)


cdef void sgebal(
    char* job, int* n, float* a, int* lda, int* ilo, int* ihi, float* scale, int* info
) noexcept nogil:
    xgebal(FLOAT, job[0], n[0], a, lda[0], ilo, ihi, scale, info)


cdef void dgebal(
    char* job, int* n, double* a, int* lda, int* ilo, int* ihi, double* scale, int* info
) noexcept nogil:
    xgebal(DOUBLE, job[0], n[0], a, lda[0], ilo, ihi, scale, info)


cdef void cgebal(
    char* job, int* n, float complex* a, int* lda, int* ilo, int* ihi, float* scale, int* info
) noexcept nogil:
    xgebal(COMPLEX_FLOAT, job[0], n[0], a, lda[0], ilo, ihi, scale, info)


cdef void zgebal(
    char* job, int* n, double complex* a, int* lda, int* ilo, int* ihi, double* scale, int* info
) noexcept nogil:
    xgebal(COMPLEX_DOUBLE, job[0], n[0], a, lda[0], ilo, ihi, scale, info)
