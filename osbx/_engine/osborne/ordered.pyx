"""Osborne's table for sweeps in an order that the caller gives."""

from osbx._engine.base.runtime cimport take
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.osborne.operations cimport osborne_operations
from osbx._engine.solver.problem cimport Problem
from osbx._engine.solver.records cimport pack, write_back
from osbx._engine.solver.sweep cimport update_in_order


cdef bint has_order(const Job* job) noexcept nogil:
    return job.order.vertices != NULL


cdef const Order* adopt_order(
    Runtime* rt, const Order* order, const Partition* parts
) noexcept nogil:
    """An order for each component: its own share of the updates, in its own numbering."""
    if parts.count == 1:
        return order
    cdef Order* shares = <Order*>take(rt, parts.count, sizeof(Order))
    cdef Vertex* room = <Vertex*>take(rt, order.length, sizeof(Vertex))
    cdef Order* share
    cdef Index which, t
    if rt.failure:
        return NULL
    for which in range(parts.count):
        shares[which].length = 0
    for t in range(order.length):
        shares[parts.component[order.vertices[t]]].length += 1
    for which in range(parts.count):
        shares[which].vertices = room
        room += shares[which].length
        shares[which].length = 0
    for t in range(order.length):
        share = shares + parts.component[order.vertices[t]]
        (<Vertex*>share.vertices)[share.length] = parts.position[order.vertices[t]]
        share.length += 1
    return shares


cdef const void* order_of_part(
    Runtime* _rt, const void* given, const Partition* _parts, Index which
) noexcept nogil:
    return <const Order*>given + which


cdef void sweep(Problem* p) noexcept nogil:
    cdef const Order* order = <const Order*>p.given
    pack(p, False)
    update_in_order(p, order.vertices, 0, order.length)
    write_back(p)
    p.updates += order.length


cdef Operations ordered_operations() noexcept nogil:
    cdef Operations table = osborne_operations()
    table.part_of = order_of_part
    table.sweep = sweep
    return table
