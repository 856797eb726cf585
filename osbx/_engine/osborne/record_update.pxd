from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.state.problem cimport Problem, Statistics


cdef Index update_records(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* total
) noexcept nogil
