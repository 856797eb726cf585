from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem

# The problem's `kept`: the sums across dense lines as they will be if the lines are updated next.
cdef struct Ahead:
    Index version           # once they have been
    Index made_at
    double overshoot
    double* sums

cdef void multiply_lines(Problem* p) noexcept nogil
cdef double weigh_side(Problem* p, bint lines) noexcept nogil
cdef void set_imbalance(Problem* p, double gap) noexcept nogil
cdef void set_potential(Problem* p) noexcept nogil
cdef void sum_rectangle(Problem* p) noexcept nogil
cdef bint measure_sides(Problem* p) noexcept nogil
cdef double worst_line(const Problem* p) noexcept nogil
cdef void relate_to_targets(Problem* p, double gap) noexcept nogil
cdef void alternate(Problem* p) noexcept nogil
