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

# Writes each row and column sum, without its own factor, and starts the running sums.
cdef void sum_by_rows(Problem* p, RunningSums* s) noexcept nogil
# Updates the scaling at 0, 1, ... in turn, and keeps the running sums.
cdef void cyclic_sweep(Problem* p, RunningSums* s) noexcept nogil
# The same for a problem in log form. It overwrites the weights, and leaves x up to date.
cdef void local_sweep(Problem* p, LocalForm* s) noexcept nogil
