from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem


cdef Operations sinkhorn_operations() noexcept nogil
cdef void compare_to_targets(Problem* p) noexcept nogil
