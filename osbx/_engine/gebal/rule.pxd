from osbx._engine.base.simd cimport Array, Kind
from osbx._engine.base.types cimport Index, two_to
from osbx._engine.gebal.state cimport State

cdef struct Outputs:
    char* matrices      # laid out as the input
    double* transforms  # NULL, or zeros with room for each T
    bint separate       # in place of T, the factors above the permutation, as SciPy has them

cdef void find_rule(State* s, Kind kind, bint permute, bint scale) noexcept nogil
cdef void balance_array(State* s, Array array, bint permute, bint scale, char* out) noexcept nogil
cdef void xgebal(
    Kind kind, char job, int n, void* a, int leading, int* low, int* high, void* scale, int* info
) noexcept nogil
cdef void balance_each(
    State* s, Array first, Index count, bint permute, bint scale, Outputs outputs
) noexcept nogil


cdef inline double factor_at(const State* s, Index position) noexcept nogil:
    return two_to(s.exponent[s.order[position]])
