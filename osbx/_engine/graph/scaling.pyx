"""Forms D A D⁻¹, also where D itself does not fit in a double."""

from libc.math cimport M_LN2, exp, fabs, frexp, ldexp, rint

from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.types cimport (
    BAD_START, LARGEST_LOG, LN2_HIGH, LN2_LOW, is_dense, line_length, line_start, neighbor, two_to,
)

cdef double LARGEST_PLAIN_X = 350
cdef double BEYOND_ANY_DOUBLE = 2000


cdef Diagonal make_diagonal(
    Runtime* rt, Index n, const double* x, double sign, bint power_of_two
) noexcept nogil:
    cdef Diagonal d = Diagonal(x, sign, power_of_two, NULL, NULL)
    cdef double largest = 0
    cdef Index k
    for k in range(n):
        if not fabs(x[k]) <= 1e10 * LARGEST_LOG:
            rt.failure = BAD_START
        largest = max(largest, fabs(x[k]))
    if largest <= LARGEST_PLAIN_X:
        d.up, d.down = take_doubles(rt, n), take_doubles(rt, n)
        for k in range(0 if rt.failure else n):
            d.up[k] = two_to(<int>rint(sign * x[k] / M_LN2)) if power_of_two else exp(sign * x[k])
            d.down[k] = 1 / d.up[k]
    return d


cdef inline double times_exp(double value, double z, bint power_of_two) noexcept nogil:
    cdef int exponent = 0
    z = max(-BEYOND_ANY_DOUBLE, min(z, BEYOND_ANY_DOUBLE))
    cdef double doublings = rint(z / M_LN2), mantissa = frexp(value, &exponent)
    if not power_of_two:
        mantissa *= exp(z - doublings * LN2_HIGH - doublings * LN2_LOW)
    return ldexp(mantissa, exponent + <int>doublings)


cdef inline void scale_dense_line(
    Index n, Index width, const floating* line, double up, const double* down, floating* out
) noexcept nogil:
    cdef Index j
    if width == 1:
        for j in range(n):
            out[j] = <floating>(line[j] * (up * down[j]))
    else:
        for j in range(n):
            out[2 * j] = <floating>(line[2 * j] * (up * down[j]))
            out[2 * j + 1] = <floating>(line[2 * j + 1] * (up * down[j]))


cdef void scale_lines(
    Runtime* rt, const Diagonal* d, const Lines* pattern, Index width,
    const floating* values, Index stride, floating* out, Index out_stride,
) noexcept nogil:
    """An entry is `width` numbers: 2 if complex. Strides are those of dense lines, in entries.

    `out` may be `values`.
    """
    cdef bint dense = is_dense(pattern)
    cdef Index k, j, t, part, first, length
    cdef const floating* line
    cdef floating* target
    cdef floating real, imaginary
    cdef double value
    for k in range(pattern.n):
        first, length = line_start(pattern, k), line_length(pattern, k)
        if stopped(rt, length):
            return
        line = values + width * (k * stride if dense else first)
        target = out + width * (k * out_stride if dense else first)
        if dense and d.up != NULL:
            real, imaginary = line[width * k], line[width * k + width - 1]
            scale_dense_line(length, width, line, d.up[k], d.down, target)
            target[width * k], target[width * k + width - 1] = real, imaginary
            continue
        for t in range(length):
            j = neighbor(pattern, first + t, first)
            for part in range(width * t, width * (t + 1)):
                value = line[part]
                if j != k and d.up != NULL:
                    value *= d.up[k] * d.down[j]
                elif j != k and value != 0:
                    value = times_exp(value, d.sign * (d.x[k] - d.x[j]), d.power_of_two)
                target[part] = <floating>value
