from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex


cdef bint find_flow(
    Runtime* rt, const Lines* graph, Index width, Index edges, double absent, const double* target,
    Vertex* group,
) noexcept nogil


cdef inline double supply_at(const double* target, Index width, Index k) noexcept nogil:
    """A line sends its target out, and a vertex across the lines takes its own in."""
    return -target[k] if k < width else target[k]
