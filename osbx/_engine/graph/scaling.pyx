"""Forms D A D⁻¹, also where D itself does not fit in a double."""

from cython cimport floating
from libc.math cimport M_LN2, copysign, exp, fabs, frexp, ldexp, rint

from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport (
    BAD_START, LARGEST_LOG, LN2_HIGH, LN2_LOW, is_dense, line_length, line_start, neighbor, two_to,
)
from osbx._engine.graph.array cimport is_complex, is_single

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
        d.up = take_doubles(rt, 2 * n)
    if d.up == NULL:
        return d
    d.down = d.up + n
    for k in range(n):
        d.up[k] = sign * x[k]
        if power_of_two:
            d.up[k] = two_to(<int>(d.up[k] * (1 / M_LN2) + copysign(0.5, d.up[k])))
    if not power_of_two:
        kernels.exp(n, d.up, d.up)
    for k in range(n):
        d.down[k] = 1 / d.up[k]
    return d


cdef inline double times_exp(double value, double z, bint power_of_two) noexcept nogil:
    cdef int exponent = 0
    z = max(-BEYOND_ANY_DOUBLE, min(z, BEYOND_ANY_DOUBLE))
    cdef double doublings = rint(z / M_LN2), mantissa = frexp(value, &exponent)
    if not power_of_two:
        mantissa *= exp(z - doublings * LN2_HIGH - doublings * LN2_LOW)
    return ldexp(mantissa, exponent + <int>doublings)


cdef inline void scale_by_entry(
    const Diagonal* d, const Lines* pattern, Index k, Index width, const floating* line,
    floating* out,
) noexcept nogil:
    """An entry is `width` numbers: 2 if complex."""
    cdef Index first = line_start(pattern, k), t, j, part
    cdef double value
    for t in range(line_length(pattern, k)):
        j = neighbor(pattern, first + t, first)
        for part in range(width * t, width * (t + 1)):
            value = line[part]
            if j != k and d.up != NULL:
                value *= d.up[k] * d.down[j]
            elif j != k and value != 0:
                value = times_exp(value, d.sign * (d.x[k] - d.x[j]), d.power_of_two)
            out[part] = <floating>value


cdef inline void scale_as(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, floating* out
) noexcept nogil:
    cdef Index n = pattern.n, width = 1 + is_complex(values.kind), k, offset
    cdef Index stride = values.line_stride // <Index>sizeof(floating)
    cdef const floating* lines = <const floating*>values.data
    cdef bint by_kernel = is_dense(pattern) and d.up != NULL
    cdef double* down = d.down
    cdef floating real, imaginary
    if by_kernel and width == 2:
        down = take_doubles(rt, 2 * n)
        for k in range(0 if rt.failure else 2 * n):
            down[k] = d.down[k >> 1]
    for k in range(n):
        if stopped(rt, line_length(pattern, k)):
            return
        offset = k * stride if is_dense(pattern) else width * pattern.start[k]
        if not by_kernel:
            scale_by_entry(d, pattern, k, width, lines + offset, out + offset)
            continue
        real, imaginary = lines[offset + width * k], lines[offset + width * k + width - 1]
        kernels.scale_line(
            width * n, <const char*>(lines + offset), values.kind, d.up[k], down,
            <char*>(out + offset),
        )
        out[offset + width * k], out[offset + width * k + width - 1] = real, imaginary


cdef void scale_lines(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, char* out
) noexcept nogil:
    """The lines are contiguous. `out` is laid out as they are, and may be them."""
    if is_single(values.kind):
        scale_as(rt, d, pattern, values, <float*>out)
    else:
        scale_as(rt, d, pattern, values, <double*>out)
