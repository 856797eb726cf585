from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Elimination
from osbx._engine.base.types cimport Index, Lines


cdef bint is_sure_to_fill(Runtime* rt, const Lines* rows, double absent) noexcept nogil
cdef bint plan_elimination(
    Runtime* rt, const Lines* rows, double absent, Index unit, Elimination* plan
) noexcept nogil


cdef inline Index most_elimination_bytes(Index n) noexcept nogil:
    """For the plan of a lone matrix, and the work of the kernel."""
    return n * (2 * n + n // 8 + 32) + n * (4 * n + 96) + 1024
