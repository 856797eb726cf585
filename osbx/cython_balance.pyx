"""Matrix balancing for other Cython code: `from osbx.cython_balance cimport ...`."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY
from libc.string cimport memset

from osbx._engine.base cimport types
from osbx._engine.base.runtime cimport Runtime, open_runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.drivers.job cimport Job
from osbx._engine.drivers.solver cimport solve
from osbx._engine.graph.matrix cimport KEEP, REFUSE, Duplicates, InputIndex, adopt_csr, adopt_dense
from osbx._engine.graph.scaling cimport Diagonal, make_diagonal, scale_lines
from osbx._engine.selection.variants cimport NEEDS_ALL_BITS, NEEDS_SUMS, methods
from osbx._engine.state.fixed_point cimport DOUBLE_BITS

# The worst case holds a repacked input, one component, its transpose, and logarithms and
# weights for both of those. An ordinary solve touches only the first few vectors.
cdef enum:
    BYTES_PER_DENSE_ENTRY = 56
    BYTES_PER_SPARSE_ENTRY = 60
    BYTES_PER_INDEX = 384
    BYTES_FIXED = 4096


cdef Options default_options() noexcept nogil:
    cdef Options options
    memset(&options, 0, sizeof(Options))
    options.tol, options.norm = 1e-3, 1
    options.max_sweeps = options.fraction_bits = -1
    return options


cdef Index scratch_bytes(Index n, double entry_bytes) noexcept nogil:
    cdef double size = entry_bytes + <double>n * <int>BYTES_PER_INDEX + <int>BYTES_FIXED
    if not (0 <= n <= types.MAX_ORDER and entry_bytes >= 0 and size < PY_SSIZE_T_MAX // 2):
        return -1
    return <Index>size


cdef Py_ssize_t dense_scratch_size(Py_ssize_t n, const Options* options) noexcept nogil:
    return scratch_bytes(n, <double>n * n * <int>BYTES_PER_DENSE_ENTRY)


cdef Py_ssize_t csr_scratch_size(
    Py_ssize_t n, Py_ssize_t nnz, const Options* options
) noexcept nogil:
    return scratch_bytes(n, <double>nnz * <int>BYTES_PER_SPARSE_ENTRY)


cdef bint makes_sense(const Options* o) noexcept nogil:
    return (
        o != NULL and 0 < o.tol < INFINITY and o.norm >= 1
        and <int>ACCELERATED <= o.method <= <int>WEIGHTED
        and <int>BLOCKS <= o.reducible <= <int>RAISE
        and not (o.strict and o.reducible == SHRINK)
        and not (o.norm == INFINITY and methods[o.method].traits & NEEDS_SUMS)
        and not (o.fixed_point and methods[o.method].traits & NEEDS_ALL_BITS)
        and not (o.fixed_point and o.fraction_bits >= DOUBLE_BITS)
    )


cdef void begin(
    Runtime* rt, Job* job, const Options* options, bint has_arrays, void* scratch,
    Index scratch_size, Index needed,
) noexcept nogil:
    memset(job, 0, sizeof(Job))
    types.clear_report(&job.report)
    open_runtime(rt, scratch, 0 if scratch == NULL else max(scratch_size, 0), False)
    if not makes_sense(options):
        rt.failure = types.BAD_OPTIONS
    elif needed < 0 or not has_arrays:
        rt.failure = types.BAD_STRUCTURE
    elif scratch == NULL or scratch_size < needed:
        rt.failure = types.NO_MEMORY


cdef inline bint is_dense_matrix(
    Index n, const double* a, Index leading, Layout layout
) noexcept nogil:
    return (a != NULL or n == 0) and leading >= n and layout in (ROW_MAJOR, COLUMN_MAJOR)


cdef void begin_csr(
    Runtime* rt, Job* job, Index n, Index nnz, const InputIndex* indptr, const InputIndex* indices,
    const double* data, Duplicates duplicates, const Options* options, bint has_vectors,
    void* scratch, Index scratch_size,
) noexcept nogil:
    cdef bint has_matrix = indptr != NULL and (nnz == 0 or (indices != NULL and data != NULL))
    begin(
        rt, job, options, has_matrix and (has_vectors or n == 0), scratch, scratch_size,
        csr_scratch_size(n, nnz, options),
    )
    if not rt.failure:
        adopt_csr(rt, &job.matrix, n, nnz, indptr, indices, data, duplicates, &job.report)


cdef Status finish_balance(
    Runtime* rt, Job* job, const Options* o, const double* x0, double* x, int32_t* labels,
    Report* report,
) noexcept nogil:
    cdef types.Settings settings
    job.report.status = rt.failure
    if not rt.failure:
        settings = types.Settings(
            tol=o.tol, norm=o.norm, max_sweeps=o.max_sweeps, seed=o.seed,
            method=o.method, reducible=<types.Reducible>o.reducible,
            strict=o.strict != 0, log_input=o.log_input != 0, power_of_two=o.power_of_two != 0,
            fixed_point=o.fixed_point != 0, fraction_bits=o.fraction_bits,
        )
        job.settings, job.x0, job.x, job.labels = &settings, x0, x, labels
        solve(rt, job)
    if report != NULL:
        memset(report, 0, sizeof(Report))
        report.imbalance, report.components = job.report.imbalance, job.report.components
        report.sweeps, report.updates = job.report.sweeps, job.report.updates
        report.row, report.column, report.bits = job.report.row, job.report.column, job.report.bits
    return <Status>job.report.status


cdef Status finish_apply(
    Runtime* rt, const Lines* matrix, Index leading, double sign, const Options* options,
    const double* x, double* out,
) noexcept nogil:
    cdef Diagonal d
    if not rt.failure:
        d = make_diagonal(rt, matrix.n, x, sign, options.power_of_two != 0)
        scale_lines(rt, &d, matrix, 1, matrix.value, leading, out, leading)
    return <Status>rt.failure


cdef Status balance_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    begin(
        &rt, &job, options, is_dense_matrix(n, a, leading, layout) and (x != NULL or n == 0),
        scratch, scratch_size, dense_scratch_size(n, options),
    )
    if not rt.failure:
        adopt_dense(&rt, &job.matrix, n, a, leading, 1)
        job.transposed = layout == COLUMN_MAJOR
    return finish_balance(&rt, &job, options, x0, x, labels, report)


cdef Status balance_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    begin_csr(
        &rt, &job, n, nnz, indptr, indices, data, REFUSE, options, x != NULL, scratch, scratch_size
    )
    return finish_balance(&rt, &job, options, x0, x, labels, report)


cdef Status balance_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    begin_csr(
        &rt, &job, n, nnz, indptr, indices, data, REFUSE, options, x != NULL, scratch, scratch_size
    )
    return finish_balance(&rt, &job, options, x0, x, labels, report)


cdef Status apply_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    cdef bint has_vectors = n == 0 or (x != NULL and out != NULL)
    begin(
        &rt, &job, options, is_dense_matrix(n, a, leading, layout) and has_vectors,
        scratch, scratch_size, dense_scratch_size(n, options),
    )
    job.matrix = Lines(n, NULL, NULL, a)
    cdef double sign = 1 if layout == ROW_MAJOR else -1
    return finish_apply(&rt, &job.matrix, leading, sign, options, x, out)


cdef Status apply_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    cdef bint has_vectors = x != NULL and (out != NULL or nnz == 0)
    begin_csr(
        &rt, &job, n, nnz, indptr, indices, data, KEEP, options, has_vectors, scratch, scratch_size
    )
    return finish_apply(&rt, &job.matrix, 0, 1, options, x, out)


cdef Status apply_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Runtime rt
    cdef Job job
    cdef bint has_vectors = x != NULL and (out != NULL or nnz == 0)
    begin_csr(
        &rt, &job, n, nnz, indptr, indices, data, KEEP, options, has_vectors, scratch, scratch_size
    )
    return finish_apply(&rt, &job.matrix, 0, 1, options, x, out)
