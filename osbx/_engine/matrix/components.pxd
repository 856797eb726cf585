from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.matrix.checks cimport EdgeCount

# Strongly connected components, numbered so that every edge leads to the same or a lower
# number. With one component the arrays are NULL.
cdef struct Partition:
    Index count
    Vertex* component   # of each vertex
    Vertex* position    # of each vertex within its component
    Vertex* members     # the vertices by component, ascending within each
    Vertex* start       # of each component in members

# The strongly connected components.
cdef Partition find_components(
    Runtime* rt, const Lines* matrix, double absent, EdgeCount found
) noexcept nogil
# From the labels that SciPy gave the stored lines, which number the components from zero.
cdef Partition adopt_components(
    Runtime* rt, const Lines* matrix, double absent, EdgeCount found, const Vertex* labels
) noexcept nogil
# Label components in order of their first vertex, which no storage format affects.
cdef void write_labels(const Partition* parts, Index n, Vertex* labels) noexcept nogil
# The sparse lines of a dense square or rectangle with this many edges.
cdef Lines compress(Runtime* rt, const Lines* matrix, double absent, Index edges) noexcept nogil
# The lines of one component, in its own numbering.
cdef Lines extract(
    Runtime* rt, const Lines* matrix, double absent, const Partition* parts, Index which
) noexcept nogil
# Store the edges inside a component, for which the sparse `block` has this much room.
cdef void copy_inner_edges(
    Runtime* rt, const Lines* matrix, double absent, const Partition* parts, Index which,
    Lines* block, Index room,
) noexcept nogil
# Whether half of the vertices are a few times log n steps from the first.
cdef bint is_well_connected(Runtime* rt, const Lines* rows, double absent) noexcept nogil


cdef inline Index component_size(const Partition* parts, Index which, Index n) noexcept nogil:
    return n if parts.start == NULL else parts.start[which + 1] - parts.start[which]


cdef inline Index member(const Partition* parts, Index which, Index position) noexcept nogil:
    return position if parts.start == NULL else parts.members[parts.start[which] + position]


cdef inline Index most_sparse_edges(Index n) noexcept nogil:
    """A dense kernel passes about eight entries in the time a sparse one takes for one."""
    return n * n // 8 - 1 if n > 16 else -1


cdef inline bint worth_compressing(Index n, Index edges) noexcept nogil:
    return edges <= most_sparse_edges(n)
