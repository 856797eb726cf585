# Numbers of about 78 bits, as the sum of two doubles. `long double` would not serve: it is a plain
# double on Windows and on Apple's ARM, and slow software on Linux's ARM.
#
# Every product whose rounding would matter is exact, so a compiler may fuse it with a sum.

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport rounding_of_sum

ctypedef double complex Complex

cdef struct Pair:
    double high
    double low

cdef struct ComplexPair:
    Pair real
    Pair imag

ctypedef fused Number:
    double
    Complex
    Pair
    ComplexPair


cdef inline double head_of(double a) noexcept nogil:
    """Its first 26 bits. The product of two heads is exact."""
    cdef uint64_t bits = 0
    memcpy(&bits, &a, sizeof(double))
    bits &= ~<uint64_t>0 << 27
    memcpy(&a, &bits, sizeof(double))
    return a


cdef inline Pair pair_of(double high, double low) noexcept nogil:
    return Pair(high + low, rounding_of_sum(high, low))


cdef inline Pair pair_sum(Pair a, Pair b) noexcept nogil:
    return pair_of(a.high + b.high, rounding_of_sum(a.high, b.high) + (a.low + b.low))


cdef inline Pair pair_product(Pair a, Pair b) noexcept nogil:
    cdef double first = head_of(a.high), second = head_of(b.high)
    cdef double rest = first * (b.high - second + b.low) + (a.high - first + a.low) * b.high
    cdef double high = first * second + rest
    return Pair(high, rest - (high - first * second))


cdef inline Number plus(Number a, Number b) noexcept nogil:
    if Number is Pair:
        return pair_sum(a, b)
    elif Number is ComplexPair:
        return ComplexPair(pair_sum(a.real, b.real), pair_sum(a.imag, b.imag))
    else:
        return a + b


cdef inline Number plus_real(Number a, double b) noexcept nogil:
    if Number is Pair:
        return pair_sum(a, Pair(b, 0))
    elif Number is ComplexPair:
        return ComplexPair(pair_sum(a.real, Pair(b, 0)), a.imag)
    else:
        return a + b


cdef inline Number times(Number a, Number b) noexcept nogil:
    if Number is Pair:
        return pair_product(a, b)
    elif Number is ComplexPair:
        return ComplexPair(
            pair_sum(
                pair_product(a.real, b.real), pair_product(a.imag, Pair(-b.imag.high, -b.imag.low))
            ),
            pair_sum(pair_product(a.real, b.imag), pair_product(a.imag, b.real)),
        )
    else:
        return a * b


cdef inline Number times_real(Number a, Pair b) noexcept nogil:
    if Number is Pair:
        return pair_product(a, b)
    elif Number is ComplexPair:
        return ComplexPair(pair_product(a.real, b), pair_product(a.imag, b))
    else:
        return a * b.high


cdef inline void assign(Number* a, Complex z) noexcept nogil:
    """A real type drops the imaginary part."""
    if Number is Pair:
        a[0] = Pair(z.real, 0)
    elif Number is ComplexPair:
        a[0] = ComplexPair(Pair(z.real, 0), Pair(z.imag, 0))
    elif Number is double:
        a[0] = z.real
    else:
        a[0] = z


cdef inline Complex rounded(Number a) noexcept nogil:
    cdef Complex z = 0
    if Number is Pair:
        z.real = a.high
    elif Number is ComplexPair:
        z.real, z.imag = a.real.high, a.imag.high
    else:
        z = a
    return z


cdef inline double size_of(Number a) noexcept nogil:
    """The modulus, or down to √2 times less."""
    if Number is double:
        return fabs(a)
    elif Number is Pair:
        return fabs(a.high)
    else:
        return max(fabs(rounded(a).real), fabs(rounded(a).imag))
