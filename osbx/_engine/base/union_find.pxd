# Sets of vertices, each named by its least member.

from osbx._engine.base.types cimport Vertex


cdef inline Vertex find_root(Vertex* parent, Vertex k) noexcept nogil:
    while parent[k] != k:
        parent[k] = parent[parent[k]]
        k = parent[k]
    return k


cdef inline void unite(Vertex* parent, Vertex u, Vertex v) noexcept nogil:
    u, v = find_root(parent, u), find_root(parent, v)
    parent[max(u, v)] = min(u, v)
