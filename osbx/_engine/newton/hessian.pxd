from osbx._engine.solver.operations cimport Model
from osbx._engine.solver.problem cimport Problem


# Writes the model's edges and their logarithms, from the rows and columns.
cdef void open_edges(Problem* p, Model* s) noexcept nogil
# The same with no transpose, for a graph with no two entries between the same vertices.
cdef void open_one_way_edges(Problem* p, Model* s) noexcept nogil
# Writes the system's weights and diagonal, and each vertex's inflow less its outflow.
cdef void flow_gradient(Problem* p, Model* s) noexcept nogil
# ΣK after a step minus ΣK now, summed edge by edge so that tiny gains are not lost.
cdef double change_in_sum(Problem* p, const Model* s, double length) noexcept nogil
# The most that the system's solution changes the logarithm of an entry that matters.
cdef double largest_stretch(const Model* s) noexcept nogil
# log(largest / smallest) over the edges of the scaled matrix.
cdef double entry_spread(Problem* p, const Model* s) noexcept nogil
