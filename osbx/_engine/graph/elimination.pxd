from osbx._engine.base.runtime cimport Runtime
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

# L D Lᵀ of a matrix close to a Laplacian, in the order of elimination.
cdef struct Factor:
    bint exact
    Index capacity
    Vertex* order
    Index* start
    double* inverse_pivot
    Vertex* target
    double* share

cdef bint factorize(Runtime* rt, const Laplacian* graph, Factor* factor) noexcept nogil
cdef void apply_inverse(const Factor* factor, Index n, double* vector) noexcept nogil
