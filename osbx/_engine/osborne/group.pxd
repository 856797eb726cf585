from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report
from osbx._engine.matrix.lane_group cimport LaneSet
from osbx._engine.osborne.lanes cimport OsborneLanes
from osbx._engine.osborne.pattern cimport Pattern
from osbx._engine.solver.job cimport Job


# What one thread keeps from one group of a stack to the next.
cdef struct GroupSolver:
    Pattern pattern
    OsborneLanes lanes
    double* x              # in lanes, with the vertices in the order of their components
    Report* reports        # of the present group

cdef void open_group_solver(Runtime* rt, GroupSolver* s, const Job* job, Index width) noexcept nogil
cdef LaneSet solve_group(
    Runtime* rt, GroupSolver* s, const Job* first, Index count, Index stride, Report* reports
) noexcept nogil
