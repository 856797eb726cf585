# Scalar rounding, and sums of logarithms.

from libc.math cimport INFINITY, M_LN2, exp, fabs, log1p, rint

from osbx._engine.base.types cimport LINEAR_RANGE, Index


cdef inline bint in_range(double value) noexcept nogil:
    """Whether a sum or a factor that is kept as a plain double can be trusted.

    Products and ratios of two such numbers are normal. A weight that underflowed, times such
    a factor, is far below the rounding error of such a sum.
    """
    return (value >= 1 / LINEAR_RANGE) & (value <= LINEAR_RANGE)


cdef inline double largest_modulus(const double* values, Index count) noexcept nogil:
    cdef double largest = 0
    cdef Index k
    for k in range(count):
        largest = max(largest, fabs(values[k]))
    return largest


cdef inline double on_grid(double value, double spacing) noexcept nogil:
    return rint(value / spacing) * spacing if spacing else value


cdef inline double mirror(double* x, Index width, double spacing) noexcept nogil:
    """Make the two halves of x opposite, and return the longest move."""
    cdef double longest = 0
    cdef Index k
    for k in range(width):
        longest = max(longest, fabs(x[width + k] + x[k]) / 2 + spacing)
        x[width + k] = on_grid((x[width + k] - x[k]) / 2, spacing)
        x[k] = -x[width + k]
    return longest


cdef inline double to_power_of_two(double x, bint transposed) noexcept nogil:
    """Ties all go one way: a centred x has many, and splitting them would unbalance it."""
    return on_grid(x + (-1e-9 if transposed else 1e-9), M_LN2)


cdef inline double rounding_of_sum(double a, double b) noexcept nogil:
    """Exactly what a + b loses (Knuth's two-sum)."""
    cdef double total = a + b, part = total - a
    return (a - (total - part)) + (b - part)


cdef inline double log_ratio(
    double power, double entry, double up, double down, double level
) noexcept nogil:
    """power * (entry + up - down - level), without the error of adding large logarithms."""
    cdef double drop = up - down
    cdef double lost = power * (rounding_of_sum(up, -down) + rounding_of_sum(entry, drop))
    return power * (entry + drop - level) + (lost if fabs(lost) < 1 else 0)


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double top = max(a, b), gap = min(a, b) - top
    return top + log1p(exp(gap)) if gap > -40 else top


cdef inline double range_of(const double* x, Index n) noexcept nogil:
    cdef double low = INFINITY, high = -INFINITY
    cdef Index k
    for k in range(n):
        low, high = min(low, x[k]), max(high, x[k])
    return high - low
