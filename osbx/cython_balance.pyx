"""Matrix balancing for other Cython code: `from osbx.cython_balance cimport ...`."""

from libc.math cimport INFINITY, M_LN10
from libc.string cimport memset

from osbx._engine.balance.stack cimport Recorder
from osbx._engine.base cimport types
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, COMPLEX_FLOAT, DOUBLE, FLOAT, Kind
from osbx._engine.base.types cimport Index
from osbx._engine.cython_calls cimport (
    BYTES_PER_ANY_ENTRY, BYTES_PER_DENSE_ENTRY, BYTES_PER_SPARSE_ENTRY, Request, most_matrices,
    open_request, run_apply, run_balance, run_equilibrate, run_stack, scratch_bytes, stack_bytes,
    take_csr, take_dense,
)
from osbx._engine.equilibrate.rectangle cimport MATCHING, TWO_PASSES
from osbx._engine.gebal.rule cimport xgebal
from osbx._engine.matrix.checks cimport KEEP, REFUSE, SQUARE
from osbx._engine.solver.fixed_point cimport DOUBLE_BITS
from osbx._engine.solver.methods cimport conflict_in

# Where the reports of a stack go.
cdef struct Outcomes:
    Status* statuses
    Report* reports
    Status of_call


cdef Options default_options() noexcept nogil:
    cdef Options options
    memset(&options, 0, sizeof(Options))
    options.tol, options.norm = 1e-3, 1
    options.max_sweeps = options.fraction_bits = -1
    return options


cdef const char* status_message(Status status) noexcept nogil:
    if status == CONVERGED:
        return "the solve reached tol"
    if status == SWEEP_LIMIT:
        return "the solve made max_sweeps sweeps without reaching tol"
    if status == ROUNDING_LIMIT:
        return "tol is below what rounding, or the fixed-point grid, allows"
    if status == BAD_OPTIONS:
        return "an option is out of range, or does not suit the other options or the function"
    if status == BAD_STRUCTURE:
        return "a size, a pointer, indptr or indices does not describe a matrix"
    if status == BAD_ENTRY:
        return "an entry is not finite; the report gives its row and column"
    if status == BAD_SCALING:
        return "the start, or the scaling to apply, is not finite or is too large"
    if status == SCRATCH_TOO_SMALL:
        return "the scratch is smaller than the function requires"
    if status == NOT_IRREDUCIBLE:
        return "the matrix is reducible, and the option RAISE refuses it"
    if status == NO_CYCLE:
        return "the matrix has no cycle, so the option SHRINK cannot balance it"
    if status == TOO_MANY_BITS:
        return "fixed point needs more bits than a double carries; the report gives how many"
    if status == DUPLICATE_ENTRY:
        return "two entries share a place; the report gives its row and column"
    if status == MORE_SCRATCH:
        return "this matrix needs more scratch; call the function again with more"
    if status == BAD_TARGETS:
        return "a target is negative or not finite, or the targets total zero"
    if status == UNEQUAL_TOTALS:
        return "the row targets and the column targets have different totals"
    if status == INFEASIBLE:
        return "the pattern cannot meet the targets; the report gives a row or a column that fails"
    return "this is not a status of osbx"


cdef inline int method_of(const Options* options) noexcept nogil:
    return ACCELERATED if options == NULL or options.method == LAPACK else options.method


cdef Py_ssize_t dense_scratch_size(Py_ssize_t n, const Options* options) noexcept nogil:
    return scratch_bytes(n, <double>n * n, BYTES_PER_DENSE_ENTRY, method_of(options))


cdef Py_ssize_t csr_scratch_size(
    Py_ssize_t n, Py_ssize_t nnz, const Options* options
) noexcept nogil:
    return scratch_bytes(n, nnz, BYTES_PER_SPARSE_ENTRY, method_of(options))


cdef Py_ssize_t least_scratch_size(Py_ssize_t n) noexcept nogil:
    return scratch_bytes(n, 0, 0, ACCELERATED)


cdef Py_ssize_t most_scratch_size(
    Py_ssize_t n, Py_ssize_t entries, const Options* options
) noexcept nogil:
    return scratch_bytes(n, entries, BYTES_PER_ANY_ENTRY, method_of(options))


cdef Py_ssize_t stack_scratch_size(
    Py_ssize_t n, Py_ssize_t entries, const Options* options
) noexcept nogil:
    return stack_bytes(n, entries, method_of(options))


cdef bint is_in_range(const Options* o) noexcept nogil:
    return (
        o != NULL and 0 <= o.tol < INFINITY and o.norm >= 1
        and <int>ACCELERATED <= o.method <= <int>LAPACK
        and <int>BLOCKS <= o.reducible <= <int>RAISE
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
    Request* r, const Options* o, bint may_ask, void* scratch, Index scratch_size
) noexcept nogil:
    open_request(r, may_ask, scratch, scratch_size)
    if not is_in_range(o):
        r.rt.failure = types.BAD_OPTIONS
        return
    r.settings = types.Settings(
        tol=o.tol, norm=o.norm, max_sweeps=o.max_sweeps, seed=o.seed,
        method=method_of(o), reducible=<types.Reducible>o.reducible,
        strict=o.strict != 0, log_input=o.log_input != 0, power_of_two=o.power_of_two != 0,
        fixed_point=o.fixed_point != 0, fraction_bits=o.fraction_bits, skips_invalid=False,
    )
    r.rect.is_signed, r.rect.skips_empty = o.signed_sums != 0, o.skip_empty != 0
    r.rect.transposed = o.by_columns != 0
    if o.method == LAPACK:
        r.rect.rule = TWO_PASSES
    if conflict_in(&r.settings):
        r.rt.failure = types.BAD_OPTIONS


cdef inline void publish(const types.Report* own, double widening, Report* report) noexcept nogil:
    memset(report, 0, sizeof(Report))
    report.imbalance, report.components = own.imbalance, own.components
    report.sweeps, report.updates = own.sweeps, own.updates
    report.row, report.column, report.bits = own.row, own.column, own.bits
    report.widening = <Py_ssize_t>min(max(widening / M_LN10, 0.0), 1e9)


cdef Status finish(const Request* r, Report* report) noexcept nogil:
    cdef const types.Report* own = &r.rect.job.report
    if report != NULL:
        publish(own, r.rect.widening, report)
    return MORE_SCRATCH if r.may_ask and own.status == types.NO_MEMORY else <Status>own.status


cdef void record(void* owner, Index which, const types.Report* own) noexcept nogil:
    """Those that are refused come in order."""
    cdef Outcomes* outcomes = <Outcomes*>owner
    cdef Status status = <Status>own.status
    if outcomes.statuses != NULL:
        outcomes.statuses[which] = status
    if outcomes.reports != NULL:
        publish(own, 0, outcomes.reports + which)
    if outcomes.of_call >= 0 and not 0 <= status <= outcomes.of_call:
        outcomes.of_call = status


cdef Status finish_stack(
    Request* r, Index stride, const double* x0, double* x, Status* statuses, Report* reports
) noexcept nogil:
    cdef Outcomes outcomes = Outcomes(statuses, reports, CONVERGED)
    cdef Index which
    if not 0 <= r.count <= most_matrices(sizeof(Report)):
        return BAD_STRUCTURE
    run_stack(r, stride, x0, x, Recorder(record, &outcomes))
    for which in range(r.count if r.rt.failure else 0):
        record(&outcomes, which, &r.rect.job.report)
    return <Status>r.rt.failure if r.rt.failure else outcomes.of_call


cdef inline Index not_square(Index columns) noexcept nogil:
    """A negative count must be refused, and not taken for the mark of balancing."""
    return columns if columns >= 0 else SQUARE - 1


cdef Status balance_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_dense(&request, n, SQUARE, a, kind_of(a), leading, layout)
    run_balance(&request, x0, x, labels)
    return finish(&request, report)


cdef Status balance_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    run_balance(&request, x0, x, labels)
    return finish(&request, report)


cdef Status balance_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    run_balance(&request, x0, x, labels)
    return finish(&request, report)


cdef Status apply_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_dense(&request, n, SQUARE, a, kind_of(a), leading, layout)
    run_apply(&request, x, NULL, out)
    return finish(&request, NULL)


cdef Status apply_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    run_apply(&request, x, NULL, out)
    return finish(&request, NULL)


cdef Status apply_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    run_apply(&request, x, NULL, out)
    return finish(&request, NULL)


cdef Status balance_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, n, SQUARE, a, kind_of(a), leading, layout)
    run_balance(&request, x0, x, labels)
    return finish(&request, report)


cdef Status balance_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    run_balance(&request, x0, x, labels)
    return finish(&request, report)


cdef Status apply_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, n, SQUARE, a, kind_of(a), leading, layout)
    run_apply(&request, x, NULL, out)
    return finish(&request, NULL)


cdef Status apply_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), KEEP)
    run_apply(&request, x, NULL, out)
    return finish(&request, NULL)


cdef Status balance_dense_stack(
    Py_ssize_t count, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Py_ssize_t stride,
    Layout layout,
    const Options* options, const double* x0, double* x, Status* statuses, Report* reports,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    request.count, request.is_stack = count, True
    take_dense(&request, n, SQUARE, a, kind_of(a), leading, layout)
    return finish_stack(&request, stride, x0, x, statuses, reports)


cdef Status balance_csr_stack(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data, Py_ssize_t stride,
    const Options* options, const double* x0, double* x, Status* statuses, Report* reports,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, False, scratch, scratch_size)
    request.count, request.is_stack = count, True
    take_csr(&request, n, SQUARE, nnz, indptr, indices, data, kind_of(data), REFUSE)
    return finish_stack(&request, stride, x0, x, statuses, reports)


cdef Status equilibrate_dense(
    Py_ssize_t m, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const double* row_sums, const double* column_sums, const Options* options,
    const double* x0, const double* y0, double* x, double* y, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, m, not_square(n), a, kind_of(a), leading, layout)
    run_equilibrate(&request, row_sums, column_sums, x0, y0, x, y)
    return finish(&request, report)


cdef Status equilibrate_csr(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const double* row_sums, const double* column_sums, const Options* options,
    const double* x0, const double* y0, double* x, double* y, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, m, not_square(n), nnz, indptr, indices, data, kind_of(data), REFUSE)
    run_equilibrate(&request, row_sums, column_sums, x0, y0, x, y)
    return finish(&request, report)


cdef Status match_dense(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, double* x, double* y, int32_t* matching, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    request.rect.rule, request.rect.matching = MATCHING, matching
    take_dense(&request, n, not_square(n), a, kind_of(a), leading, layout)
    run_equilibrate(&request, NULL, NULL, NULL, NULL, x, y)
    return finish(&request, report)


cdef Status match_csr(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, double* x, double* y, int32_t* matching, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    request.rect.rule, request.rect.matching = MATCHING, matching
    take_csr(&request, n, not_square(n), nnz, indptr, indices, data, kind_of(data), REFUSE)
    run_equilibrate(&request, NULL, NULL, NULL, NULL, x, y)
    return finish(&request, report)


cdef Status rescale_dense(
    Py_ssize_t m, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, const double* y, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_dense(&request, m, not_square(n), a, kind_of(a), leading, layout)
    run_apply(&request, x, y, out)
    return finish(&request, NULL)


cdef Status rescale_csr(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x, const double* y, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil:
    cdef Request request
    begin(&request, options, True, scratch, scratch_size)
    take_csr(&request, m, not_square(n), nnz, indptr, indices, data, kind_of(data), KEEP)
    run_apply(&request, x, y, out)
    return finish(&request, NULL)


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
