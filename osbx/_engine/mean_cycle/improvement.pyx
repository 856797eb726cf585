"""Policy improvement: vertices move to edges that lower their potential. True if any did."""

from libc.float cimport DBL_EPSILON
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport Index, Vertex, line_length, stored
from osbx._engine.mean_cycle.policy cimport potential_through

# A gain in the last bit is rounding, and chasing those would take many rounds.
cdef double LEAST_GAIN = 1 + DBL_EPSILON

cdef enum:
    RESCANS = 2  # of each edge on average, since a cycle below the target would gain for ever

cdef enum:
    UNQUEUED = -1
    SCANNED = -2

cdef struct Queued:
    double gain
    Vertex vertex

# A binary heap with the largest gain first.
cdef struct Heap:
    Index size
    Queued* items
    Vertex* place   # of each vertex in items, or UNQUEUED or SCANNED


cdef bint improve_by_sweep(Policy* policy, bint backward) noexcept nogil:
    """Each vertex in turn takes its best edge, and later ones see its new potential."""
    cdef Lines rows = policy.rows
    cdef double* potential = policy.potential
    cdef double target = policy.target, least, offer
    cdef Index step, k, e, chosen
    cdef bint changed = False
    for step in range(rows.n):
        k = rows.n - 1 - step if backward else step
        least, chosen = potential[k] * LEAST_GAIN, -1
        for e in range(rows.start[k], rows.start[k + 1]):
            offer = potential_through(rows.value[e], target, potential[rows.index[e]])
            chosen = e if offer < least else chosen
            least = min(least, offer)
        if chosen >= 0:
            policy.successor[k], policy.weight[k] = rows.index[chosen], rows.value[chosen]
            potential[k], changed = least, True
        if stopped(policy.rt, rows.start[k + 1] - rows.start[k]):
            return False
    return changed


cdef bint improve_by_spreading(Policy* policy, const Lines* columns, bint backward) noexcept nogil:
    """A sweep, whose gains then spread against the edges, largest first, as in Dijkstra's search.

    A sweep alone may carry a gain just one edge further, so a long path would take n rounds.
    """
    cdef Index n = policy.rows.n, k, e
    cdef double* potential = policy.potential
    cdef Mark mark = policy.rt.free
    cdef double* before = take_doubles(policy.rt, n)
    cdef Heap heap = Heap(0, NULL, NULL)
    heap.items = <Queued*>take(policy.rt, n, sizeof(Queued))
    heap.place = <Vertex*>take(policy.rt, n, sizeof(Vertex))
    if policy.rt.failure:
        return False
    memcpy(before, potential, n * sizeof(double))
    memset(heap.place, UNQUEUED, n * sizeof(Vertex))
    cdef bint changed = improve_by_sweep(policy, backward)
    for k in range(n):
        if potential[k] < before[k]:
            promote(&heap, <Vertex>k, before[k] - potential[k])

    cdef Vertex head, tail
    cdef double offer
    cdef Index allowance = RESCANS * stored(columns)
    while heap.size:
        head = pop(&heap)
        for e in range(columns.start[head], columns.start[head + 1]):
            tail = columns.index[e]
            offer = potential_through(columns.value[e], policy.target, potential[head])
            if offer < potential[tail] * LEAST_GAIN:
                policy.successor[tail], policy.weight[tail] = head, columns.value[e]
                potential[tail] = offer
                if heap.place[tail] == SCANNED and allowance > 0:
                    heap.place[tail] = UNQUEUED
                    allowance -= line_length(columns, tail)
                if heap.place[tail] != SCANNED:
                    promote(&heap, tail, before[tail] - offer)
        if stopped(policy.rt, line_length(columns, head)):
            break
    release(policy.rt, mark)
    return changed


cdef inline void put(Heap* heap, Index place, Queued item) noexcept nogil:
    heap.items[place] = item
    heap.place[item.vertex] = <Vertex>place


cdef inline void promote(Heap* heap, Vertex vertex, double gain) noexcept nogil:
    """Add a vertex, or raise its gain."""
    cdef Index place = heap.place[vertex]
    if place == UNQUEUED:
        place = heap.size
        heap.size += 1
    while place and heap.items[(place - 1) // 2].gain < gain:
        put(heap, place, heap.items[(place - 1) // 2])
        place = (place - 1) // 2
    put(heap, place, Queued(gain, vertex))


cdef inline Vertex pop(Heap* heap) noexcept nogil:
    cdef Vertex top = heap.items[0].vertex
    cdef Index place = 0, child = 1
    heap.size -= 1
    cdef Queued last = heap.items[heap.size]
    while child < heap.size:
        child += heap.items[child + 1].gain > heap.items[child].gain
        if heap.items[child].gain <= last.gain:
            break
        put(heap, place, heap.items[child])
        place, child = child, 2 * child + 1
    put(heap, place, last)
    heap.place[top] = SCANNED
    return top
