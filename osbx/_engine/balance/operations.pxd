from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Order
from osbx._engine.matrix.components cimport Partition
from osbx._engine.solver.job cimport Job
from osbx._engine.solver.operations cimport Operations

# The operations of balancing.
cdef Operations osborne_operations() noexcept nogil
# Whether the caller gave the order of the updates.
cdef bint has_order(const Job* job) noexcept nogil
# An order for each component: its own share of the updates, in its own numbering.
cdef const Order* adopt_order(
    Runtime* rt, const Order* order, const Partition* parts
) noexcept nogil
# The operations that follow such an order.
cdef Operations ordered_operations() noexcept nogil
