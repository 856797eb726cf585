from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Order
from osbx._engine.matrix.components cimport Partition
from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations

cdef Operations osborne_operations() noexcept nogil
cdef bint has_order(const Job* job) noexcept nogil
cdef const Order* adopt_order(
    Runtime* rt, const Order* order, const Partition* parts
) noexcept nogil
cdef Operations ordered_operations() noexcept nogil
