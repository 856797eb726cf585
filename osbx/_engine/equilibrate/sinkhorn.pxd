from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem

# The operations that the others in this folder start from.
cdef Operations sinkhorn_operations() noexcept nogil
# Finishes `p.sums` from what `sum_logs` has stored.
cdef void compare_to_targets(Problem* p) noexcept nogil
