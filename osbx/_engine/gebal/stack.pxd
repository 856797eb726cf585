from osbx._engine.base.simd cimport Array
from osbx._engine.base.types cimport Index
from osbx._engine.gebal.state cimport State


cdef struct Outputs:
    char* matrices      # laid out as the input
    double* transforms  # NULL, or zeros with room for each T
    bint separate       # in place of T, the factors above the permutation, as SciPy has them

cdef void balance_each(
    State* s, Array first, Index count, bint permute, bint scale, Outputs outputs
) noexcept nogil
