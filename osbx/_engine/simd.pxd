from osbx._engine.types cimport Index


cdef extern from "simd_table.h" nogil:
    ctypedef struct Kernels "osbx_kernels":
        # abs(a) @ v, and a**2 @ v
        double (*dot)(Index n, const double* a, const double* v) noexcept nogil
        double (*dot_squares)(Index n, const double* a, const double* v) noexcept nogil
        # sums += factor * abs(a), and sums += factor * a**2
        void (*add)(Index n, const double* a, double factor, double* sums) noexcept nogil
        void (*add_squares)(Index n, const double* a, double factor, double* sums) noexcept nogil
        # sum(a != absent), or -1 if one of those is nan or above the limit in modulus
        Index (*count)(Index n, const double* a, double absent, double limit) noexcept nogil


cdef Kernels kernels
