"""The dense exponential, by scaling and squaring that keeps the slow rates.

Scaled for a fast rate, a slow one leaves 1 − δ on the diagonal, and δ is lost to rounding. So the
diagonal is also carried as its distance from one. No product depends on a diagonal scaling or on
the order of the indices, so balancing only has to say how many squarings are needed.
"""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport ceil, cos, exp, fabs, frexp, isfinite, ldexp, log, log2, sin
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx.linalg._exponential.products cimport add_product
from osbx.linalg._shared.pairs cimport (
    Complex, ComplexPair, Number, Pair, assign, pair_of, pair_product, plus, plus_real, rounded,
    size_of, times, times_real,
)


cdef enum:
    STEPS_PER_NORM = 2   # the series is then exact to the rounding of a double
    STEPS_PER_INDEX = 4  # so that a path through every index is not cut short by the series
    EXTRA_SQUARINGS = 1  # with which it is exact to that of a pair

cdef double NEAR_ONE = 0.5

cdef Pair[DEGREE + 1] COEFFICIENTS
cdef double factorial = 1
cdef Pair nearly_one
cdef int power
for power in range(1, DEGREE + 1):
    factorial *= power
    nearly_one = pair_product(Pair(1 / factorial, 0), Pair(factorial, 0))
    COEFFICIENTS[power] = pair_of(1 / factorial, (1 - nearly_one.high - nearly_one.low) / factorial)


cdef int count_squarings(Index n, double norm, double t) noexcept nogil:
    cdef double needed = log2(norm) + log2(fabs(t)) + log2(STEPS_PER_NORM) if norm and t else 0
    return <int>ceil(max(needed, log2(STEPS_PER_INDEX * n)))


cdef Complex complex_exp(Complex z) noexcept nogil:
    cdef double size = exp(z.real)
    z.real, z.imag = size * cos(z.imag), size * sin(z.imag) if z.imag else 0
    return z


cdef inline void take_exp(Number* z) noexcept nogil:
    """To the precision of a double, but of the whole argument."""
    cdef Complex result = complex_exp(rounded(z[0]))
    cdef Number opposite
    if Number is Pair or Number is ComplexPair:
        assign(&opposite, -rounded(z[0]))
        result = result * complex_exp(rounded(plus(z[0], opposite)))
    assign(z, result)


cdef inline void load_step(
    const Plan* plan, int halvings, Index first, Index count, Number* out
) noexcept nogil:
    """Entries of tA / 2^halvings. That power may overflow, so it comes in two parts."""
    cdef int exponent = 0
    cdef double mantissa = frexp(plan.t, &exponent)
    halvings -= exponent
    cdef Pair high = Pair(ldexp(mantissa, -(halvings // 2)), 0)
    cdef Pair low = Pair(ldexp(1, halvings // 2 - halvings), 0)
    cdef Index k
    for k in range(count):
        if Number is double or Number is Pair:
            assign(out + k, plan.A[first + k])
        else:
            assign(out + k, (<const Complex*>plan.A)[first + k])
        out[k] = times_real(times_real(out[k], high), low)


cdef Number* sum_series(Runtime* rt, Index n, Number* X) noexcept nogil:
    """exp(X) − I by Horner's rule in X³, in one of the four matrices that follow X."""
    cdef Index size = n * n, k, degree
    cdef Number* square = X + size
    cdef Number* cube = square + size
    cdef Number* total = cube + size
    cdef Number* higher = total + size
    cdef Pair first, second, third
    memset(square, 0, 2 * size * sizeof(Number))
    add_product(rt, n, X, X, square)
    add_product(rt, n, X, square, cube)
    for degree in range(DEGREE, 0, -3):
        total, higher = higher, total
        first, second = COEFFICIENTS[degree - 2], COEFFICIENTS[degree - 1]
        third = COEFFICIENTS[degree]
        for k in range(size):
            total[k] = plus(
                plus(times_real(cube[k], third), times_real(square[k], second)),
                times_real(X[k], first),
            )
        if degree < DEGREE:
            add_product(rt, n, cube, higher, total)
    return total


cdef inline double round_trips(Index n, const Number* E, Index i) noexcept nogil:
    cdef double total = 0
    cdef Index j
    for j in range(i):
        if Number is double or Number is Pair:
            total += size_of(E[i * n + j]) * size_of(E[j * n + i])
        else:
            total += size_of(rounded(E[i * n + j]) * rounded(E[j * n + i]))
    return total


cdef inline double largest_of(Index count, const Number* entries) noexcept nogil:
    cdef double largest = DBL_MIN
    cdef Index k
    for k in range(count):
        largest = max(largest, size_of(entries[k]))
    return largest


cdef inline double over_diagonal(Index n, const Number* rest, const Number* own) noexcept nogil:
    return max(1.0, largest_of(n * n, rest) / largest_of(n, own))


cdef inline double log_norm(const Plan* plan, const Number* rest, const Number* own) noexcept nogil:
    """Of the balanced indices, in the Frobenius norm, over that of the identity."""
    cdef double total = 0, row, entry, unit = 1 / largest_of(plan.n, own)
    cdef Index n = plan.n, i, j
    for i in range(n):
        row = (size_of(own[i]) * unit * plan.scale[i] * plan.inverse[i]) ** 2
        for j in range(n):
            entry = size_of(rest[i * n + j]) * unit * (plan.scale[i] * plan.inverse[j])
            row += entry * entry
        total += row
    return log(min(total / n, DBL_MAX)) / 2 - log(unit)


cdef double hump_of(const double* log_norms, int count) noexcept nogil:
    """From the norms at the times 1, 1/2, 1/4, ... For a normal matrix their logs are convex."""
    cdef double highest = 0, end = max(log_norms[0], log(DBL_MIN))
    cdef int k
    for k in range(1, count):
        end /= 2
        highest = max(highest, log_norms[k] - end)
    return exp(highest)


cdef inline double square_once(
    Runtime* rt, const Plan* plan, int left, Number* rest, Number* diagonal, Number* square
) noexcept nogil:
    """The offsets follow the diagonal. Returns the factor by which its terms have cancelled."""
    cdef Index n = plan.n, i, j
    cdef Number* offsets = diagonal + n
    cdef Number entry, returns
    cdef double terms = 0, sums = 0
    for i in range(n):
        for j in range(n):
            entry = rest[i * n + j]  # a zero stays zero, even beside an overflow
            if size_of(entry) != 0:
                entry = times(entry, plus(diagonal[i], diagonal[j]))
            square[i * n + j] = entry
        terms += size_of(rounded(diagonal[i]) * rounded(diagonal[i])) + 2 * round_trips(n, rest, i)
    add_product(rt, n, rest, rest, square)
    for i in range(n):
        returns = square[i * n + i]
        assign(square + i * n + i, 0)
        offsets[i] = plus(times(offsets[i], plus_real(diagonal[i], 1)), returns)
        if plan.alone[i]:
            load_step(plan, left, i * n + i, 1, diagonal + i)
            take_exp(diagonal + i)
        elif size_of(offsets[i]) < NEAR_ONE:
            diagonal[i] = plus_real(offsets[i], 1)
        else:
            diagonal[i] = plus(times(diagonal[i], diagonal[i]), returns)
            offsets[i] = plus_real(diagonal[i], -1)
        sums += size_of(diagonal[i])
    return terms / sums if terms > sums else 1


cdef Number* exponentiate(
    Runtime* rt, const Plan* plan, int squarings, Number* X, Growth* growth
) noexcept nogil:
    """The result is among the five matrices of X. Two vectors follow those."""
    cdef Index n = plan.n, i
    cdef Number* diagonal = X + 5 * n * n
    cdef Number* square = X
    cdef int left, watched = <int>min(max(log2(plan.norm), 0.0), squarings)  # those with a hump
    cdef double* log_norms = take_doubles(rt, watched + 1)
    cdef double peak = 1
    if rt.failure:
        return NULL
    load_step(plan, squarings, 0, n * n, X)
    cdef Number* rest = sum_series(rt, n, X)
    for i in range(n):
        diagonal[n + i] = rest[i * n + i]
        assign(rest + i * n + i, 0)
        diagonal[i] = plus_real(diagonal[n + i], 1)
    for left in range(squarings - 1, -1, -1):
        peak = max(peak, over_diagonal(n, rest, diagonal))
        growth.cancellation *= square_once(rt, plan, left, rest, diagonal, square)
        rest, square = square, rest
        if left < watched:
            log_norms[left] = log_norm(plan, rest, diagonal)
        if rt.failure:
            return NULL
        if Number is Pair or Number is ComplexPair:
            if not are_finite(n, diagonal):
                return NULL
    if largest_of(n, diagonal) > DBL_MIN:
        growth.collapse = max(1.0, peak / over_diagonal(n, rest, diagonal))
        growth.hump = hump_of(log_norms, watched) if watched else 1
    for i in range(n):
        rest[i * n + i] = diagonal[i]
    return rest


cdef inline bint are_finite(Index count, const Number* entries) noexcept nogil:
    cdef Index k
    for k in range(count):
        if not (isfinite(rounded(entries[k]).real) and isfinite(rounded(entries[k]).imag)):
            return False
    return True


cdef bint compute(
    Runtime* rt, const Plan* plan, int squarings, Number* _kind, double* out, Growth* growth
) noexcept nogil:
    """False if the result is not finite."""
    cdef Mark mark = rt.free
    cdef Index n = plan.n, k
    cdef Number* result = <Number*>take(rt, 5 * n * n + 2 * n, sizeof(Number))
    growth[0] = Growth(1, 1, 1)
    result = exponentiate(rt, plan, squarings, result, growth)
    cdef bint is_finite = result != NULL and are_finite(n * n, result)
    for k in range(0 if result == NULL else n * n):
        if Number is double or Number is Pair:
            out[k] = rounded(result[k]).real
        else:
            (<Complex*>out)[k] = rounded(result[k])
    release(rt, mark)
    return is_finite


cdef Growth in_doubles(Runtime* rt, const Plan* plan, double* out) noexcept nogil:
    cdef Growth growth
    if plan.is_complex:
        compute(rt, plan, plan.squarings, <Complex*>NULL, out, &growth)
    else:
        compute(rt, plan, plan.squarings, <double*>NULL, out, &growth)
    return growth


cdef bint in_pairs(Runtime* rt, const Plan* plan, double* out, Growth* growth) noexcept nogil:
    """False after an overflow, which pairs cannot carry on with."""
    cdef int squarings = plan.squarings + EXTRA_SQUARINGS
    if plan.is_complex:
        return compute(rt, plan, squarings, <ComplexPair*>NULL, out, growth)
    return compute(rt, plan, squarings, <Pair*>NULL, out, growth)
