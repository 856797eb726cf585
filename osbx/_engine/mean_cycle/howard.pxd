from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.mean_cycle.policy cimport Cycle

cdef Index iterate_policy(
    Runtime* rt, const Lines* rows, double* potential, Cycle* best
) noexcept nogil
