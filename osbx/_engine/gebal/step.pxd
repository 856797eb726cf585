from osbx._engine.base.types cimport Index
from osbx._engine.gebal.state cimport State


cdef enum:
    GUARD_BITS = 20  # this near to the limit of the exponents, a step must be guarded

cdef double SUFFICIENT_DECREASE

cdef int quick_step(const State* s, Index k, double column, double row) noexcept nogil
cdef int guarded_step(const State* s, Index k) noexcept nogil
