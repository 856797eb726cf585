from osbx._engine.base.types cimport Index


cdef extern from "simd_table.h" nogil:
    enum:
        BAND "OSBX_BAND"
        WIDTH "OSBX_WIDTH"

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
        # A cyclic sweep, or only a measurement, of WIDTH interleaved matrices with zero diagonals.
        # It gives the l1 imbalance that each saw, or nan if a sum was out of range.
        void (*lane_pass)(
            Index n, const double* weights, double* scale, double* inverse, bint update,
            double* imbalances,
        ) noexcept nogil


cdef Kernels kernels
