from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem


cdef struct LocalForm:
    Index version        # of the scaling that the weights and factors stand for
    double* base
    double* mass         # of each index, relative to the heaviest

cdef void local_sweep(Problem* p, LocalForm* s) noexcept nogil
