from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.newton.edges cimport Laplacian

# The columns of L for some consecutive pivots. Its size is not known beforehand, so it has pages.
cdef struct Page:
    Index pivots
    Index size
    Vertex* target
    double* share
    Page* next
    Page* previous

# L D Lᵀ of a matrix close to a Laplacian, in the order of elimination.
cdef struct Factor:
    bint exact
    Vertex* order
    Vertex* length          # of each column
    double* inverse_pivot
    Page* first
    Page* last              # that is in use
    Index pages
    void* graph             # the memory that elimination works in

# Fill a zeroed or earlier factor. False after a failure, or if it would be too large.
cdef bint factorize(Runtime* rt, const Laplacian* graph, Factor* factor) noexcept nogil
# Overwrites `vector` with the solution of the factored system.
cdef void apply_inverse(const Factor* factor, Index n, double* vector) noexcept nogil
