from osbx._engine.balance.cyclic cimport RunningSums
from osbx._engine.balance.selection.greedy_and_weighted cimport Tracker
from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Report, Vertex
from osbx._engine.matrix.components cimport Partition
from osbx._engine.solver.problem cimport Problem, Statistics

# The caller's colours, numbered from zero. They are the problem's `given`, which may be NULL.
cdef struct Colors:
    const Vertex* of_vertex
    Vertex* numbers      # room to renumber them, filled with -1

cdef struct Coloring:
    Index count
    Vertex* start        # of each colour in members
    Vertex* members      # ascending within each colour
    Vertex* order        # room for an order of the colours
    Statistics* chunk_stats  # room for `update_together`

# What the variants keep between sweeps. Zeroed, each part makes its arrays on first use.
cdef struct Selector:
    RunningSums running
    Vertex* order
    Tracker tracker
    Coloring coloring

# The caller's colours, checked against the edges. The report gets the place of a clash.
cdef const Colors* adopt_colors(
    Runtime* rt, const Lines* matrix, double absent, const Vertex* colors, Report* report
) noexcept nogil
# The colours of one component, renumbered without gaps.
cdef const void* colors_of_part(
    Runtime* rt, const void* given, const Partition* parts, Index which
) noexcept nogil
# Updates the scaling about n times, in the order of the method. `s` keeps its state.
cdef void sweep_as_chosen(Problem* p, Selector* s) noexcept nogil
