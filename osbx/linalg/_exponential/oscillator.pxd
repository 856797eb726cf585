# The closed form for a real oscillator of order 2, which squarings would round at every turn.

from libc.float cimport DBL_MAX
from libc.math cimport cos, exp, fabs, sin, sqrt

from osbx.linalg._exponential.squaring cimport Growth
from osbx.linalg._shared.pairs cimport Pair, head_of, pair_of, pair_sum


cdef inline Pair exact_product(double a, double b) noexcept nogil:
    """To about 104 bits. Near critical damping, the terms of the frequency cancel."""
    cdef double first = head_of(a), second = head_of(b)
    cdef Pair middle = pair_of(first * (b - second), (a - first) * second)
    return pair_sum(pair_of(first * second, (a - first) * (b - second)), middle)


cdef inline bint oscillate(const double* A, double* out, Growth* growth) noexcept nogil:
    """False unless the eigenvalues are μ ± iω with ω at least one."""
    cdef Pair half_gap = pair_of(A[0] / 2, -A[3] / 2), mean = pair_of(A[0] / 2, A[3] / 2)
    cdef Pair squared = pair_sum(
        pair_sum(exact_product(-A[1], A[2]), exact_product(-half_gap.high, half_gap.high)),
        exact_product(-2 * half_gap.high, half_gap.low),
    )
    if not 1 <= squared.high <= DBL_MAX:
        return False
    cdef double frequency = sqrt(squared.high)
    cdef Pair left = pair_sum(squared, exact_product(-frequency, frequency))
    cdef double rest = left.high / (2 * frequency)
    cdef double cosine = cos(frequency) * cos(rest) - sin(frequency) * sin(rest)
    cdef double sine = sin(frequency) * cos(rest) + cos(frequency) * sin(rest)
    # In two halves, since the decay alone may leave the range where an entry does not.
    cdef double root = exp(mean.high / 2), again = root * (1 + mean.low)
    out[0] = root * (cosine + sine * (half_gap.high / frequency)) * again
    out[3] = root * (cosine - sine * (half_gap.high / frequency)) * again
    out[1] = root * (sine * (A[1] / frequency)) * again
    out[2] = root * (sine * (A[2] / frequency)) * again
    cdef double amplitude = max(fabs(A[1]), fabs(A[2])) / frequency
    growth[0] = Growth(1 + fabs(half_gap.high) / frequency, min(amplitude, 1 / fabs(sine)), 1)
    return True
