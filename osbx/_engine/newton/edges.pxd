# A weighted undirected graph, as a list of edges.

from osbx._engine.base.types cimport Index, Vertex


cdef struct Edge:
    Vertex u
    Vertex v
    double weight

# The matrix diag(ground) + Σ weight (e_u − e_v)(e_u − e_v)ᵀ.
cdef struct Laplacian:
    Index n
    Index edge_count
    Edge* edges
    double* ground
