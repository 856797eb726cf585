from osbx._engine.base.types cimport Vertex
from osbx._engine.osborne.rows_only cimport RunningSums
from osbx._engine.osborne.selection.coloring cimport Coloring
from osbx._engine.osborne.selection.tracker cimport Tracker
from osbx._engine.solver.problem cimport Problem

# What the variants keep between sweeps. Zeroed, each part makes its arrays on first use.
cdef struct Selector:
    RunningSums running
    Vertex* order
    Tracker tracker
    Coloring coloring

cdef void sweep_as_chosen(Problem* p, Selector* s) noexcept nogil
