# One call from other Cython code, in the caller's scratch. cython_balance.pyx is its public face.

from cpython.pyport cimport PY_SSIZE_T_MAX

from osbx._engine.balance.stack cimport Recorder
from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Kind
from osbx._engine.base.types cimport Index, Settings, Vertex
from osbx._engine.equilibrate.rectangle cimport Rectangle
from osbx._engine.matrix.checks cimport Duplicates, InputIndex

# The first public functions want scratch for the worst case. The later ones may ask for more.
cdef struct Request:
    Runtime rt
    Settings settings
    Rectangle rect     # balancing uses only its job
    bint may_ask
    bint is_stack
    Index count     # of matrices
    Index entries   # of one

cdef enum:
    # The worst case holds a repacked input, one component, its transpose, and logarithms and
    # weights for both of those.
    BYTES_PER_DENSE_ENTRY = 56
    BYTES_PER_SPARSE_ENTRY = 60
    # Scaling adds a copy without the empty lines, and one with the negative entries turned round.
    BYTES_PER_ANY_ENTRY = 92

# The scratch for the worst case of one matrix, or -1 if the sizes make no sense.
cdef Index scratch_bytes(Index n, double entries, int per_entry, int method) noexcept nogil
# The same for a stack.
cdef Index stack_bytes(Index n, double entries, int method) noexcept nogil
# Clears `r`, and gives it the caller's scratch.
cdef void open_request(Request* r, bint may_ask, void* scratch, Index size) noexcept nogil
# Checks the sizes, and points `r` at a dense matrix. `layout` is 1 if the lines are columns.
cdef void take_dense(
    Request* r, Index rows, Index columns, const void* a, Kind kind, Index leading, int layout
) noexcept nogil
# The same for a compressed one, whose indices it checks too.
cdef void take_csr(
    Request* r, Index rows, Index columns, Index nnz, const InputIndex* indptr,
    const InputIndex* indices, const void* data, Kind kind, Duplicates duplicates,
) noexcept nogil
# Writes x, the labels unless they are NULL, and the job's report.
cdef void run_balance(Request* r, const double* x0, double* x, Vertex* labels) noexcept nogil
# Writes a row of x for each matrix, and records its report. A failure is that of the whole call.
cdef void run_stack(
    Request* r, Index stride, const double* x0, double* x, Recorder recorder
) noexcept nogil
# Writes x, y and the job's report.
cdef void run_equilibrate(
    Request* r, const double* row_sums, const double* column_sums, const double* x0,
    const double* y0, double* x, double* y,
) noexcept nogil
# Writes the scaled values to `out`, which may be the input.
cdef void run_apply(Request* r, const double* x, const double* y, void* out) noexcept nogil


cdef inline double most_matrices(double bytes_of_each) noexcept nogil:
    return PY_SSIZE_T_MAX // 2 / max(bytes_of_each, 1)
