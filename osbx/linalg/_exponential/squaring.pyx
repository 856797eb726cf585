"""The dense exponential, by scaling and squaring that keeps the slow rates.

Scaled for a fast rate, a slow one leaves 1 − δ on the diagonal, and δ is lost to rounding. So the
diagonal is also carried as its distance from one. No product depends on a diagonal scaling or on
the order of the indices, so balancing only has to say how many squarings are needed.
"""

cimport numpy as cnp
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport M_SQRT2, ceil, cosl, exp, expl, fabs, frexp, ldexp, log2, sinl, sqrtl
from libc.string cimport memset

import numpy as np

from osbx._bindings.call cimport Call
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, Runtime, release, stopped, take
from osbx._engine.base.simd cimport DOUBLE
from osbx._engine.base.types cimport Index
from osbx._engine.gebal.rule cimport balance_array
from osbx._engine.gebal.state cimport State
from osbx._engine.graph.array cimport contiguous_lines
from osbx.linalg._exponential.products cimport (
    Complex, Entry, Number, Wide, WideComplex, add_product, size_of,
)

cnp.import_array()

cdef extern from "<math.h>" nogil:
    Wide fmal(Wide, Wide, Wide)

# Factors by which rounding errors may have been magnified.
cdef struct Growth:
    double cancellation  # taken on the diagonal, where no scaling changes it
    double collapse      # of entries that once dwarfed the diagonal, as after a whole period

cdef enum:
    DEGREE = 15          # a multiple of three
    STEPS_PER_NORM = 2   # the series is then exact to rounding
    STEPS_PER_INDEX = 4  # so that a path through every index is not cut short by the series

cdef double NEAR_ONE = 0.5
cdef double SHRINK = 2.0 ** -32  # keeps a sum of entries finite
# The work is done in long double if the norm is above this for each index, or if rounding errors
# prove to grow by over n², or n³ / LARGE_ORDER: a few times what standard normal entries give.
cdef Index HARMLESS_NORM = 16
cdef double LARGE_ORDER = 32
cdef Index ALWAYS_WIDE_ORDER = 4  # so few roundings do not average out, and cost little

cdef Wide[DEGREE + 1] COEFFICIENTS
cdef int power
COEFFICIENTS[0] = 1
for power in range(1, DEGREE + 1):
    COEFFICIENTS[power] = COEFFICIENTS[power - 1] / power


cdef int count_squarings(Index n, double norm, double t) noexcept nogil:
    cdef double needed = log2(norm) + log2(fabs(t)) + log2(STEPS_PER_NORM) if norm and t else 0
    return <int>ceil(max(needed, log2(STEPS_PER_INDEX * n)))


cdef inline Number exp_of(Number z) noexcept nogil:
    cdef Number result
    if Number is double:
        result = exp(z)
    elif Number is Wide:
        result = expl(z)
    else:
        result.real = expl(z.real) * cosl(z.imag)
        result.imag = expl(z.real) * sinl(z.imag) if z.imag else 0
    return result


cdef Number* sum_series(Runtime* rt, Index n, Number* X) noexcept nogil:
    """exp(X) − I by Horner's rule in X³, in one of the four matrices that follow X."""
    cdef Index size = n * n, k, degree
    cdef Number* square = X + size
    cdef Number* cube = square + size
    cdef Number* total = cube + size
    cdef Number* higher = total + size
    cdef Number first, second, third
    memset(square, 0, 2 * size * sizeof(Number))
    add_product(rt, n, X, X, square)
    add_product(rt, n, X, square, cube)
    for degree in range(DEGREE, 0, -3):
        total, higher = higher, total
        first, second = <Number>COEFFICIENTS[degree - 2], <Number>COEFFICIENTS[degree - 1]
        third = <Number>COEFFICIENTS[degree]
        for k in range(size):
            total[k] = third * cube[k] + second * square[k] + first * X[k]
        if degree < DEGREE:
            add_product(rt, n, cube, higher, total)
    return total


cdef inline double round_trips(Index n, const Number* E, Index i) noexcept nogil:
    cdef double total = 0
    cdef Index j
    for j in range(i):
        total += size_of(E[i * n + j] * E[j * n + i])
    return total


cdef inline double largest_of(Index count, const Number* entries) noexcept nogil:
    cdef double largest = DBL_MIN
    cdef Index k
    for k in range(count):
        largest = max(largest, size_of(entries[k]))
    return largest


cdef inline double over_diagonal(Index n, const Number* rest, const Number* own) noexcept nogil:
    return max(1.0, largest_of(n * n, rest) / largest_of(n, own))


cdef Growth exponentiate(
    Runtime* rt, Index n, const Number* A, double t, int squarings, const char* alone, Number* out
) noexcept nogil:
    """exp(tA). An index that is `alone` lies on no cycle, so its diagonal entry is known."""
    cdef Number* X = <Number*>take(rt, 5 * n * n + 2 * n, sizeof(Number))
    if rt.failure:
        return Growth(1, 1)
    cdef Number* diagonal = X + 5 * n * n
    cdef Number* offsets = diagonal + n
    cdef Number* square = X
    cdef Number entry, returns
    cdef double cancellation = 1, peak = 1, terms, sums
    cdef Index i, j
    cdef int exponent = 0, left
    cdef double mantissa = frexp(t, &exponent)
    cdef int halvings = squarings - exponent  # in two parts, since 2^halvings may overflow
    cdef double high = ldexp(mantissa, -(halvings // 2)), low = ldexp(1, halvings // 2 - halvings)
    for i in range(n * n):
        X[i] = A[i] * high * low
    cdef Number* rest = sum_series(rt, n, X)
    for i in range(n):
        offsets[i], rest[i * n + i] = rest[i * n + i], 0
        diagonal[i] = 1 + offsets[i]
    for left in range(squarings - 1, -1, -1):
        terms = sums = 0
        peak = max(peak, over_diagonal(n, rest, diagonal))
        for i in range(n):
            for j in range(n):
                entry = rest[i * n + j]  # a zero stays zero, even beside an overflow
                square[i * n + j] = entry * (diagonal[i] + diagonal[j]) if entry != 0 else entry
            terms += size_of(diagonal[i] * diagonal[i]) + 2 * round_trips(n, rest, i)
        add_product(rt, n, rest, rest, square)
        if rt.failure:
            return Growth(1, 1)
        rest, square = square, rest
        for i in range(n):
            returns, rest[i * n + i] = rest[i * n + i], 0
            offsets[i] = offsets[i] * (1 + diagonal[i]) + returns
            if alone != NULL and alone[i]:
                diagonal[i] = exp_of(A[i * n + i] * ldexp(t, -left))
            elif size_of(offsets[i]) < NEAR_ONE:
                diagonal[i] = 1 + offsets[i]
            else:
                diagonal[i] = diagonal[i] * diagonal[i] + returns
                offsets[i] = diagonal[i] - 1
            sums += size_of(diagonal[i])
        if terms > sums:
            cancellation *= terms / sums
    cdef bint underflows = largest_of(n, diagonal) == DBL_MIN
    cdef double collapse = 1 if underflows else max(1.0, peak / over_diagonal(n, rest, diagonal))
    for i in range(n):
        rest[i * n + i] = diagonal[i]
    for i in range(n * n):
        out[i] = rest[i]
    return Growth(cancellation, collapse)


cdef inline Wide squared_frequency(const Wide* A) noexcept nogil:
    """ω² for a real matrix of order 2 whose eigenvalues are μ ± iω."""
    cdef Wide half_gap = (A[0] - A[3]) / 2, square = half_gap * half_gap
    cdef Wide rough = -A[1] * A[2] - square
    if fabs(<double>(rough / square)) < 1:  # near critical damping, the products must be exact
        return -fmal(A[1], A[2], square) - fmal(half_gap, half_gap, -square)
    return rough


cdef Growth oscillate(Wide* A, Wide frequency) noexcept nogil:
    """Its exponential, in place, without the rounding that squarings would add at every turn."""
    cdef Wide half_gap = (A[0] - A[3]) / 2
    cdef Wide decay = expl((A[0] + A[3]) / 2), cosine = cosl(frequency)
    cdef Wide sine = sinl(frequency), sinc = sine / frequency
    cdef double amplitude = max(size_of(A[1] / frequency), size_of(A[2] / frequency))
    A[0], A[3] = decay * (cosine + sinc * half_gap), decay * (cosine - sinc * half_gap)
    A[1], A[2] = decay * (sinc * A[1]), decay * (sinc * A[2])
    return Growth(1 + size_of(half_gap / frequency), min(amplitude, 1 / size_of(sine)))


cdef Growth exponentiate_wide(
    Runtime* rt, Index n, const Entry* A, int squarings, const char* alone, Entry* out
) noexcept nogil:
    """The same in long double, for t = 1."""
    cdef Index count = n * n * sizeof(Entry) // sizeof(double), k
    cdef Wide* wide = <Wide*>take(rt, count, sizeof(Wide))
    cdef Wide squared
    cdef Growth growth
    if rt.failure:
        return Growth(1, 1)
    for k in range(count):
        wide[k] = (<const double*>A)[k]
    if Entry is double:
        squared = squared_frequency(wide) if n == 2 else 0
        if 1 <= squared <= DBL_MAX:
            growth = oscillate(wide, sqrtl(squared))
        else:
            growth = exponentiate[Wide](rt, n, wide, 1, squarings, alone, wide)
    else:
        growth = exponentiate[WideComplex](
            rt, n, <WideComplex*>wide, 1, squarings, alone, <WideComplex*>wide
        )
    for k in range(count):
        (<double*>out)[k] = <double>wide[k]
    return growth


cdef double shrunken_norm(Runtime* rt, Index n, const Entry* A, char* alone) noexcept nogil:
    """SHRINK times the 1-norm under LAPACK's rule, which also tells who is `alone`.

    What joins those indices to others does not count, since a scaling can make it small.
    """
    cdef double* sizes = <double*>take(rt, n * n, sizeof(double))
    cdef double norm = 0, column
    cdef Index i, j
    cdef State s
    if rt.failure:
        return 0
    for i in range(n * n):
        sizes[i] = size_of(A[i])
    s.rt, s.transposed, s.lines.n = rt, False, n
    balance_array(&s, contiguous_lines(sizes, DOUBLE, n), True, True, <char*>sizes)
    if rt.failure:
        return 0
    for j in range(n):
        alone[s.order[j]] = s.high - s.low < 2 or not s.low <= j < s.high
        column = 0
        if alone[s.order[j]]:
            column = SHRINK * sizes[j * n + j]
        else:
            for i in range(s.low, s.high):
                column += SHRINK * sizes[i * n + j]
        norm = max(norm, column)
    return norm if Entry is double else M_SQRT2 * norm


cdef inline double magnified(double norm, Growth growth) noexcept nogil:
    return min(norm * growth.cancellation * growth.collapse, DBL_MAX)


cdef double balance_and_exponentiate(
    Runtime* rt, Index n, const Entry* A, Entry* out
) noexcept nogil:
    """Returns a rough figure for the growth of rounding errors."""
    cdef Mark start = rt.free
    cdef char* alone = <char*>take(rt, n, 1)
    cdef Mark mark = rt.free
    cdef double norm = shrunken_norm(rt, n, A, alone)
    cdef Growth growth = Growth(1, 1)
    cdef int squarings = count_squarings(n, norm, 1 / SHRINK)
    norm /= SHRINK
    cdef bint is_wide = n <= ALWAYS_WIDE_ORDER or norm > n * min(n, HARMLESS_NORM)
    release(rt, mark)
    if not is_wide:
        growth = exponentiate(rt, n, A, 1, squarings, alone, out)
        is_wide = norm * growth.cancellation > n * n * max(1.0, n / LARGE_ORDER)
        release(rt, mark)
    if is_wide:
        growth = exponentiate_wide(rt, n, A, squarings, alone, out)
    release(rt, start)
    return magnified(norm, growth)


def matrix_products(Index n, double norm, double t):
    return 1 + DEGREE // 3 + count_squarings(n, norm, t)


def exponential(A, double norm, double t):
    """exp(tA), and `norm` times the growth of rounding errors.

    A is float64 or complex128, and `norm` is the 1-norm of some scaling of it.
    """
    cdef Growth growth
    cdef cnp.ndarray given = np.require(A, requirements="CA"), out = np.empty_like(given)
    cdef Index n = len(given)
    cdef int squarings = count_squarings(n, norm, t)
    cdef bint is_complex = cnp.PyArray_ISCOMPLEX(given)
    cdef Call call = Call.__new__(Call)
    call.open(NULL, 0, 1)
    with nogil:
        if is_complex:
            growth = exponentiate(
                &call.rt, n, <Complex*>given.data, t, squarings, NULL, <Complex*>out.data
            )
        else:
            growth = exponentiate(
                &call.rt, n, <double*>given.data, t, squarings, NULL, <double*>out.data
            )
    call.finish()
    return out, magnified(norm, growth)


def balanced_exponentials(cnp.ndarray matrices):
    """The exponential and the growth of errors for each matrix, as `in_double` gives them."""
    cdef int axes = matrices.ndim
    cdef Index n = matrices.shape[axes - 1], which
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(axes, matrices.shape, cnp.PyArray_TYPE(matrices), 0)
    cdef cnp.ndarray growths = cnp.PyArray_ZEROS(axes - 2, matrices.shape, cnp.NPY_FLOAT64, 0)
    cdef Index count = cnp.PyArray_SIZE(growths) if n else 0
    cdef bint is_complex = cnp.PyArray_ISCOMPLEX(matrices)
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    call.open(scratch, SMALL_SCRATCH, 1)
    with nogil:
        for which in range(count):
            if stopped(&call.rt, 1000):
                break
            if is_complex:
                (<double*>growths.data)[which] = balance_and_exponentiate(
                    &call.rt, n, <Complex*>matrices.data + which * n * n,
                    <Complex*>out.data + which * n * n,
                )
            else:
                (<double*>growths.data)[which] = balance_and_exponentiate(
                    &call.rt, n, <double*>matrices.data + which * n * n,
                    <double*>out.data + which * n * n,
                )
    call.finish()
    return out, growths
