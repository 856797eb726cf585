from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.graph.edges cimport Laplacian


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
