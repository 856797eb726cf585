from libc.float cimport DBL_EPSILON
from libc.math cimport exp, expm1, fabs, log, log1p

from osbx._engine.state.problem cimport Problem
from osbx._engine.base.types cimport Index


cdef void measure(Problem* p) noexcept nogil
cdef void peek(Problem* p) noexcept nogil


cdef inline double rounding_at(double log_range) noexcept nogil:
    """About the imbalance that rounding x and the logarithms to doubles can cause."""
    return DBL_EPSILON * (1 + log_range)


cdef inline double rounding_floor(const Problem* p) noexcept nogil:
    return rounding_at(p.power * (p.reach + fabs(p.level)))


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double top = max(a, b), gap = min(a, b) - top
    return top + log1p(exp(gap)) if gap > -40 else top


cdef inline double log_mass(const Problem* p, Index k) noexcept nogil:
    """log max(r_k, c_k), relative to e^(p level)."""
    cdef double larger = max(p.row_sum[k], p.column_sum[k])
    return log(larger) if p.linear else larger


cdef inline double skew(const Problem* p, Index k) noexcept nogil:
    """max(r_k / c_k, c_k / r_k) - 1"""
    cdef double r = p.row_sum[k], c = p.column_sum[k]
    if r == c:
        return 0
    return fabs(r - c) / min(r, c) if p.linear else expm1(fabs(r - c))
