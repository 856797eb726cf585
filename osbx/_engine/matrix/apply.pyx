"""Forms D A D⁻¹ and D A E, also where D and E do not fit in a double."""

from cython cimport floating
from libc.math cimport M_LN2, copysign, exp, fabs, frexp, ldexp, rint

from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport (
    BAD_START, LARGEST_LOG, LN2_HIGH, LN2_LOW, is_dense, stored, two_to,
)
from osbx._engine.matrix.array cimport is_complex, is_single

cdef double LARGEST_PLAIN_X = 350
cdef double BEYOND_ANY_DOUBLE = 2000


cdef inline bint fits(Runtime* rt, Index n, const double* x) noexcept nogil:
    cdef double largest = 0
    cdef Index k
    for k in range(n):
        if not fabs(x[k]) <= 1e10 * LARGEST_LOG:
            rt.failure = BAD_START
        largest = max(largest, fabs(x[k]))
    return largest <= LARGEST_PLAIN_X


cdef inline void exponentiate(
    Index n, const double* x, double sign, bint power_of_two, double* out
) noexcept nogil:
    cdef Index k
    for k in range(n):
        out[k] = sign * x[k]
        if power_of_two:
            out[k] = two_to(<int>(out[k] * (1 / M_LN2) + copysign(0.5, out[k])))
    if not power_of_two:
        kernels.exp(n, out, out)


cdef Diagonal make_diagonals(
    Runtime* rt, Index lines, const double* x, Index width, const double* y, double sign,
    bint power_of_two,
) noexcept nogil:
    cdef Diagonal d = Diagonal(
        lines, width, x, y, sign, sign, power_of_two, y == NULL, False, NULL, NULL
    )
    cdef Index k
    if d.is_similarity:
        d.y, d.across_sign = x, -sign
    if fits(rt, lines, x) & (d.is_similarity or fits(rt, width, y)):
        d.up = take_doubles(rt, lines + width)
    if d.up == NULL:
        return d
    d.down = d.up + lines
    exponentiate(lines, x, sign, power_of_two, d.up)
    if d.is_similarity:
        for k in range(width):
            d.down[k] = 1 / d.up[k]
    else:
        exponentiate(width, y, sign, power_of_two, d.down)
    return d


cdef inline double times_exp(double value, double z, bint power_of_two) noexcept nogil:
    cdef int exponent = 0
    z = max(-BEYOND_ANY_DOUBLE, min(z, BEYOND_ANY_DOUBLE))
    cdef double doublings = rint(z / M_LN2), mantissa = frexp(value, &exponent)
    if not power_of_two:
        mantissa *= exp(z - doublings * LN2_HIGH - doublings * LN2_LOW)
    return ldexp(mantissa, exponent + <int>doublings)


cdef inline void scale_by_entry(
    const Diagonal* d, Index k, Index length, const Vertex* index, Index parts, Index step,
    const floating* line, floating* out,
) noexcept nogil:
    """An entry is `parts` numbers, 2 if complex, and the next begins `step` numbers on."""
    cdef Index kept = k if d.is_similarity else -1, t, j, part
    cdef double value
    for t in range(length):
        j = t if index == NULL else index[t]
        for part in range(step * t, step * t + parts):
            value = line[part]
            if d.is_signed and value < 0:
                value = times_exp(value, -d.sign * d.x[k] - d.across_sign * d.y[j], d.power_of_two)
            elif j != kept and d.up != NULL:
                value *= d.up[k] * d.down[j]
            elif j != kept and value != 0:
                value = times_exp(value, d.sign * d.x[k] + d.across_sign * d.y[j], d.power_of_two)
            out[part] = <floating>value


cdef inline void scale_sparse(
    Runtime* rt, const Diagonal* d, const Lines* pattern, Index parts, const floating* values,
    floating* out,
) noexcept nogil:
    cdef const Index* start = pattern.start + (pattern.n - d.lines)
    cdef Index k
    for k in range(d.lines):
        if stopped(rt, start[k + 1] - start[k]):
            return
        scale_by_entry(
            d, k, start[k + 1] - start[k], pattern.index + start[k], parts, parts,
            values + parts * start[k], out + parts * start[k],
        )


cdef inline void scale_as(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, floating* out
) noexcept nogil:
    cdef Index parts = 1 + is_complex(values.kind), k, own
    cdef Index stride = values.line_stride // <Index>sizeof(floating)
    cdef Index step = values.entry_stride // <Index>sizeof(floating)
    cdef const floating* line = <const floating*>values.data
    cdef double* down = d.down
    cdef floating real = 0, imaginary = 0
    if pattern.index != NULL:
        scale_sparse(rt, d, pattern, parts, line, out)
        return
    if down != NULL and parts == 2:
        down = take_doubles(rt, 2 * d.width)
        for k in range(0 if rt.failure else 2 * d.width):
            down[k] = d.down[k >> 1]
    for k in range(d.lines):
        if stopped(rt, d.width):
            return
        line, own = <const floating*>values.data + k * stride, parts * k
        if d.up == NULL or step != parts or d.is_signed:
            scale_by_entry(d, k, d.width, NULL, parts, step, line, out + k * stride)
            continue
        if d.is_similarity:
            real, imaginary = line[own], line[own + parts - 1]
        kernels.scale_line(
            parts * d.width, <const char*>line, values.kind, d.up[k], down,
            <char*>(out + k * stride),
        )
        if d.is_similarity:
            out[k * stride + own], out[k * stride + own + parts - 1] = real, imaginary


cdef void scale_lines(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, char* out
) noexcept nogil:
    if rt.failure or (not is_dense(pattern) and stored(pattern) == 0):
        return
    if is_single(values.kind):
        scale_as(rt, d, pattern, values, <float*>out)
    else:
        scale_as(rt, d, pattern, values, <double*>out)


cdef void scale_entry(
    const Diagonal* d, Index k, Vertex j, Kind kind, char* entry
) noexcept nogil:
    if is_single(kind):
        scale_by_entry(d, k, 1, &j, 1 + is_complex(kind), 0, <float*>entry, <float*>entry)
    else:
        scale_by_entry(d, k, 1, &j, 1 + is_complex(kind), 0, <double*>entry, <double*>entry)
