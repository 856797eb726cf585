from osbx._engine.base.simd cimport Array, Kind
from osbx._engine.base.types cimport Index, two_to
from osbx._engine.gebal.state cimport State

cdef struct Outputs:
    char* matrices      # laid out as the input
    double* transforms  # NULL, or zeros with room for each T
    bint separate       # in place of T, the factors above the permutation, as SciPy has them

# Writes the order, block and exponents of `s`. It reads its lines, the moduli of entries of `kind`.
cdef void find_rule(State* s, Kind kind, bint permute, bint scale) noexcept nogil
# The same for contiguous dense lines, which it writes balanced to `out`. That may be the input.
cdef void balance_array(State* s, Array array, bint permute, bint scale, char* out) noexcept nogil
# LAPACK's arguments: it overwrites `a`, and writes `low`, `high`, `scale` and `info`.
cdef void xgebal(
    Kind kind, char job, int n, void* a, int leading, int* low, int* high, void* scale, int* info
) noexcept nogil
# `balance_array` on each of `count` matrices, which writes `outputs`.
cdef void balance_each(
    State* s, Array first, Index count, bint permute, bint scale, Outputs outputs
) noexcept nogil


cdef inline double factor_at(const State* s, Index position) noexcept nogil:
    return two_to(s.exponent[s.order[position]])
