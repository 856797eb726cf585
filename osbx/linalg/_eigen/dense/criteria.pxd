from osbx._engine.base.types cimport Index


cdef bint is_well_conditioned(
    Index n, const double* sizes, const double* moduli, const double* conditions
) noexcept nogil
cdef double settled_error(Index n, double modulus, double largest, double floor) noexcept nogil
