from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex

# The edges that a least cycle may use: those of `rows` that stay within a component.
cdef struct Candidates:
    Lines rows
    Vertex* component   # of each vertex; NULL if there is only one
    Vertex* number      # of each vertex among those with such an edge, or -1
    Index vertex_count
    Index edge_count

# Writes `found`. It fails with BAD_ENTRY for NaN or -inf, and with NO_CYCLE.
cdef void find_candidates(Runtime* rt, const Lines* rows, Candidates* found) noexcept nogil
# Writes them as CSR arrays in the new numbering. It fails if the weights have changed.
cdef void write_candidates(
    Runtime* rt, const Candidates* found, Index* vertices, Index* start, Vertex* heads,
    double* weights,
) noexcept nogil
# The least weight under these potentials. If `reduced` is given, it receives them all.
cdef double least_reduced_weight(
    Runtime* rt, const Lines* rows, const double* potential, double* reduced
) noexcept nogil
