from osbx._engine.base.simd cimport RecordSums
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.solver.problem cimport Problem, Statistics


cdef bint update_from_sums(Problem* p, Vertex k, RecordSums sums) noexcept nogil
cdef Index update_records(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* total
) noexcept nogil
