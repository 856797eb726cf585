from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem

# A sparse row reads one number and adds to the other, so they share a cache line.
cdef struct Cell:
    double inverse
    double column

# The column sums that stand in for a transpose. One pointer is in use.
cdef struct RunningSums:
    Index version
    double* dense           # contiguous, for the SIMD kernels
    Cell* sparse

cdef struct LocalForm:
    Index version        # of the scaling that the weights and factors stand for
    double* base
    double* mass         # of each index, relative to the heaviest

cdef void sum_by_rows(Problem* p, RunningSums* s) noexcept nogil
cdef void cyclic_sweep(Problem* p, RunningSums* s) noexcept nogil
cdef void local_sweep(Problem* p, LocalForm* s) noexcept nogil
