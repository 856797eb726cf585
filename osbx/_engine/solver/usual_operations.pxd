from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem

# Writes the logarithms of the p-norms of the rows and columns at x. False after a failure.
ctypedef bint (*RemoteNorms)(
    void* owner, const double* x, double* row, double* column
) noexcept nogil

# A problem must add `sweep` and `advise` to these. Whatever else is NULL in them may stay so.
cdef Operations usual_operations() noexcept nogil
# Writes the sums as `sum_logs` would, by asking `norms`. False after a failure.
cdef bint ask_for_sums(Problem* p, RemoteNorms norms) noexcept nogil
# The operations that balance a matrix that is elsewhere.
cdef Operations remote_operations() noexcept nogil
