from osbx._engine.types cimport Index


cdef extern from "simd_table.h" nogil:
    enum:
        BAND "OSBX_BAND"

    # Below, w is a**2 if `squared`, and abs(a) if not.
    ctypedef struct Kernels "osbx_kernels":
        # w @ v
        double (*dot)(Index n, const double* a, const double* v, bint squared) noexcept nogil
        # sums += factor * w
        void (*add)(
            Index n, const double* a, double factor, double* sums, bint squared
        ) noexcept nogil
        # The same two for an `a` of BAND rows, with w = abs(a).
        void (*dot_band)(Index n, const double* a, const double* v, double* out) noexcept nogil
        void (*add_band)(
            Index n, const double* a, const double* factors, double* sums
        ) noexcept nogil
        # sum(a != absent), or -1 if one of those is nan or above the limit in modulus
        Index (*count)(Index n, const double* a, double absent, double limit) noexcept nogil


cdef Kernels kernels
