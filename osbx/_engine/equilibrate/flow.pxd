from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex


cdef enum Verdict:
    MET
    LINES_FALL_SHORT    # some lines cannot send their targets
    ACROSS_FALLS_SHORT  # some vertices across them cannot get theirs

# The shares of its own target by which a vertex may miss it.
cdef struct Leeway:
    double rounding     # that need no remedy
    double most         # over which a small shortfall may be spread
    bint is_binding     # or else what remains of it is forgiven where it lies

# How far a vertex may miss its target under these options.
cdef Leeway leeway_for(double tol, bint strict, bint is_signed) noexcept nogil
# Whether the graph can carry the targets. It writes `group`, and may replace `target`.
cdef Verdict find_flow(
    Runtime* rt, const Lines* graph, Index width, Index edges, double absent, const double** target,
    Leeway leeway, Vertex* group,
) noexcept nogil


cdef inline double supply_at(const double* target, Index width, Index k) noexcept nogil:
    """A line sends its target out, and a vertex across the lines takes its own in."""
    return -target[k] if k < width else target[k]
