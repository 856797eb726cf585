from osbx._engine.base.simd cimport Array, Kind
from osbx._engine.base.types cimport Index, two_to
from osbx._engine.gebal.state cimport State


cdef void find_rule(State* s, Kind kind, bint permute, bint scale) noexcept nogil
cdef void balance_array(State* s, Array array, bint permute, bint scale, char* out) noexcept nogil


cdef inline double factor_at(const State* s, Index position) noexcept nogil:
    return two_to(s.exponent[s.order[position]])
