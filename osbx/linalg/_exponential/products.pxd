from libc.math cimport fabs

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index

ctypedef double complex Complex
ctypedef long double Wide
ctypedef long double complex WideComplex

ctypedef fused Entry:
    double
    Complex

ctypedef fused Number:
    double
    Complex
    Wide
    WideComplex


cdef void add_product(Runtime* rt, Index n, Number* A, Number* B, Number* out) noexcept nogil


cdef inline double size_of(Number z) noexcept nogil:
    """The modulus, or down to √2 times less."""
    if Number is double or Number is Wide:
        return fabs(<double>z)
    else:
        return max(fabs(<double>z.real), fabs(<double>z.imag))
