from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem

# Adds lines low to high − 1 into `sums`.
ctypedef void (*PartTask)(void* argument, Index low, Index high, double* sums) noexcept nogil

cdef void add_in_parts(
    Problem* p, PartTask task, void* argument, Index lines, Index width, double* sums
) noexcept nogil
