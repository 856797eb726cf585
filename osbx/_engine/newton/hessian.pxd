from osbx._engine.solver.operations cimport Model
from osbx._engine.solver.problem cimport Problem


cdef void open_edges(Problem* p, Model* s) noexcept nogil
cdef void open_one_way_edges(Problem* p, Model* s) noexcept nogil
cdef void flow_gradient(Problem* p, Model* s) noexcept nogil
cdef double change_in_sum(Problem* p, const Model* s, double length) noexcept nogil
cdef double largest_stretch(const Model* s) noexcept nogil
cdef double entry_spread(Problem* p, const Model* s) noexcept nogil
