# A binary heap of vertices, with the least key first.

from osbx._engine.base.types cimport Index, Vertex


cdef enum:
    OUTSIDE = -1
    POPPED = -2

cdef struct Heap:
    Index count
    Vertex* vertices
    Vertex* place  # of each vertex, or OUTSIDE, or POPPED
    double* key


cdef inline void put(Heap* heap, Index place, Vertex k) noexcept nogil:
    heap.vertices[place], heap.place[k] = k, <Vertex>place


cdef inline void lower(Heap* heap, Vertex k, double key) noexcept nogil:
    """It adds a vertex that is outside."""
    cdef Index place = heap.place[k]
    if place == OUTSIDE:
        place, heap.count = heap.count, heap.count + 1
    heap.key[k] = key
    while place > 0 and heap.key[heap.vertices[(place - 1) >> 1]] > key:
        put(heap, place, heap.vertices[(place - 1) >> 1])
        place = (place - 1) >> 1
    put(heap, place, k)


cdef inline Vertex pop(Heap* heap) noexcept nogil:
    cdef Vertex first = heap.vertices[0], last = heap.vertices[heap.count - 1]
    cdef Index place = 0, child = 1
    heap.count -= 1
    while child < heap.count:
        if child + 1 < heap.count:
            child += heap.key[heap.vertices[child + 1]] < heap.key[heap.vertices[child]]
        if not heap.key[heap.vertices[child]] < heap.key[last]:
            break
        put(heap, place, heap.vertices[child])
        place, child = child, 2 * child + 1
    put(heap, place, last)
    heap.place[first] = POPPED
    return first
