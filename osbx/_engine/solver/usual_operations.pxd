from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem

# Writes the logarithms of the p-norms of the rows and columns at x. False after a failure.
ctypedef bint (*RemoteNorms)(
    void* owner, const double* x, double* row, double* column
) noexcept nogil

cdef Operations usual_operations() noexcept nogil
cdef bint ask_for_sums(Problem* p, RemoteNorms norms) noexcept nogil
cdef Operations remote_operations() noexcept nogil
