from osbx._engine.state.operations cimport Operations
from osbx._engine.state.problem cimport Problem


cdef Operations sinkhorn_operations() noexcept nogil
cdef void compare_to_targets(Problem* p) noexcept nogil
