from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Elimination
from osbx._engine.base.types cimport Index, Lines


cdef bint plan_elimination(
    Runtime* rt, const Lines* rows, double absent, Elimination* plan
) noexcept nogil


cdef inline Index plan_size(Index n) noexcept nogil:
    """The most bytes that it takes."""
    return n * (2 * n + n // 8 + 32) + 512
