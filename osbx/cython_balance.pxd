# The public Cython interface of osbx; docs/cython.md is its manual.
#
# Every signature, field and enum value here is frozen. The functions keep no state, so any
# number of threads may call them, each with its own scratch. Only xgebal allocates.

from libc.stdint cimport int32_t, int64_t, uint64_t


# At zero or above, x and the report are valid. Below zero the input was refused.
cdef enum Status:
    CONVERGED = 0
    SWEEP_LIMIT = 1         # max_sweeps ran out first
    ROUNDING_LIMIT = 2      # tol is below what rounding, or the fixed-point grid, allows
    BAD_OPTIONS = -1
    BAD_STRUCTURE = -2      # a size, a NULL pointer, indptr or indices
    BAD_ENTRY = -3          # not finite; the report gives its row and column
    BAD_SCALING = -4        # x0, or the x to apply, is not finite
    SCRATCH_TOO_SMALL = -5
    NOT_IRREDUCIBLE = -6    # under RAISE
    NO_CYCLE = -7           # under SHRINK
    TOO_MANY_BITS = -8      # the report gives the bits needed
    DUPLICATE_ENTRY = -9    # the report gives its row and column
    MORE_SCRATCH = -10      # from a function that takes the least: call it again with more
    BAD_TARGETS = -11       # one is negative or not finite, or their total is zero
    UNEQUAL_TOTALS = -12
    INFEASIBLE = -13        # the report gives a row, or a column, that cannot get its target

cdef enum Method:
    ACCELERATED = 0         # AUTO without continuation and large Newton steps, in less scratch
    CYCLIC = 1
    RESHUFFLE = 2
    RANDOM = 3
    GREEDY = 4
    WEIGHTED = 5
    AUTO = 6
    NEWTON = 7
    LAPACK = 8              # xGEEQU's two passes, for equilibrate_* with an infinite norm

cdef enum Reducible:
    BLOCKS = 0
    SHRINK = 1
    RAISE = 2

cdef enum Layout:
    ROW_MAJOR = 0           # entry (i, j) is a[i * leading + j]
    COLUMN_MAJOR = 1        # entry (i, j) is a[i + j * leading]

# Start from `default_options`. The fields mean what they do in osbx.balance.
cdef struct Options:
    double tol
    double norm
    Py_ssize_t max_sweeps   # negative: a finite default that depends on the size
    uint64_t seed
    int32_t method          # a Method
    int32_t reducible       # a Reducible
    int32_t strict
    int32_t log_input
    int32_t power_of_two
    int32_t fixed_point
    int32_t fraction_bits   # of the fixed-point grid; negative: derived from tol
    int32_t signed_sums     # for equilibrate_* and rescale_*, as `signed` in osbx.equilibrate
    int32_t skip_empty      # for equilibrate_* and match_*, as `empty="skip"`
    int32_t by_columns      # the compressed arrays of every *_csr* function are CSC
    int32_t[6] reserved

cdef struct Report:
    double imbalance
    Py_ssize_t sweeps
    Py_ssize_t updates
    Py_ssize_t components
    Py_ssize_t row
    Py_ssize_t column
    Py_ssize_t bits
    Py_ssize_t widening     # decades by which the scales are wider than the input explains
    Py_ssize_t[4] reserved


cdef Options default_options() noexcept nogil

# What a status means, as a constant ASCII string that the caller must not free.
cdef const char* status_message(Status status) noexcept nogil

# Bytes of scratch, at any alignment, for a balance or an apply; -1 if the size is impossible.
cdef Py_ssize_t dense_scratch_size(Py_ssize_t n, const Options* options) noexcept nogil
cdef Py_ssize_t csr_scratch_size(
    Py_ssize_t n, Py_ssize_t nnz, const Options* options
) noexcept nogil

# Write the log scaling to x. x0, labels and report may be NULL, and x0 may be x.
cdef Status balance_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status balance_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status balance_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil

# Write D A D⁻¹ to out, which is laid out as the input and may be the input.
cdef Status apply_dense(
    Py_ssize_t n, const double* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status apply_csr32(
    Py_ssize_t n, Py_ssize_t nnz, const int32_t* indptr, const int32_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status apply_csr64(
    Py_ssize_t n, Py_ssize_t nnz, const int64_t* indptr, const int64_t* indices, const double* data,
    const Options* options, const double* x, double* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil


# The same for any type of entry, and for any scratch of at least the least size.

ctypedef fused AnyEntry:
    double
    float
    double complex
    float complex

ctypedef fused AnyIndex:
    int32_t
    int64_t

# Enough for an ordinary solve, and for every solve. `entries` is n * n or nnz.
cdef Py_ssize_t least_scratch_size(Py_ssize_t n) noexcept nogil
cdef Py_ssize_t most_scratch_size(
    Py_ssize_t n, Py_ssize_t entries, const Options* options
) noexcept nogil

cdef Status balance_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status balance_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x0, double* x, int32_t* labels, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status apply_dense_any(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status apply_csr_any(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data, const Options* options, const double* x, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil


# `count` matrices of one order, `stride` entries apart. x0 and x hold a row of n for each, and
# statuses and reports an element. x0, statuses and reports may be NULL, and x0 may be x. A matrix
# that is refused gets x = 0. The result is the first negative status, or else the largest.
cdef Py_ssize_t stack_scratch_size(
    Py_ssize_t n, Py_ssize_t entries, const Options* options
) noexcept nogil
cdef Status balance_dense_stack(
    Py_ssize_t count, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Py_ssize_t stride,
    Layout layout,
    const Options* options, const double* x0, double* x, Status* statuses, Report* reports,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status balance_csr_stack(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data, Py_ssize_t stride,
    const Options* options, const double* x0, double* x, Status* statuses, Report* reports,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil


# Row-and-column scaling of an m × n matrix. Scratch is as for the `_any` functions, at order m + n.
# The sums and the report may be NULL. So may x0 and y0, together, and they may be x and y.
cdef Status equilibrate_dense(
    Py_ssize_t m, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const double* row_sums, const double* column_sums, const Options* options,
    const double* x0, const double* y0, double* x, double* y, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status equilibrate_csr(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const double* row_sums, const double* column_sums, const Options* options,
    const double* x0, const double* y0, double* x, double* y, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil

# The scaling by a matching of largest product, which needs an infinite norm. `matching` gets the
# column of each row, or -1 for one that was skipped, and may be NULL.
cdef Status match_dense(
    Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, double* x, double* y, int32_t* matching, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status match_csr(
    Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, double* x, double* y, int32_t* matching, Report* report,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil

# Write diag(e^x) A diag(e^y) to out, which is laid out as the input and may be the input.
cdef Status rescale_dense(
    Py_ssize_t m, Py_ssize_t n, const AnyEntry* a, Py_ssize_t leading, Layout layout,
    const Options* options, const double* x, const double* y, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil
cdef Status rescale_csr(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t nnz, const AnyIndex* indptr, const AnyIndex* indices,
    const AnyEntry* data,
    const Options* options, const double* x, const double* y, AnyEntry* out,
    void* scratch, Py_ssize_t scratch_size,
) noexcept nogil


# LAPACK's rule, with the arguments of scipy.linalg.cython_lapack.
# info is -3 for an entry that is not finite, and 1 if memory ran out.
cdef void sgebal(
    char* job, int* n, float* a, int* lda, int* ilo, int* ihi, float* scale, int* info
) noexcept nogil
cdef void dgebal(
    char* job, int* n, double* a, int* lda, int* ilo, int* ihi, double* scale, int* info
) noexcept nogil
cdef void cgebal(
    char* job, int* n, float complex* a, int* lda, int* ilo, int* ihi, float* scale, int* info
) noexcept nogil
cdef void zgebal(
    char* job, int* n, double complex* a, int* lda, int* ilo, int* ihi, double* scale, int* info
) noexcept nogil
