"""The dense exponential, by scaling and squaring that keeps the slow rates.

Scaled for a fast rate, a slow one leaves 1 − δ on the diagonal, and δ is lost to rounding. So the
diagonal is also carried as its distance from one. No product depends on a diagonal scaling or on
the order of the indices, so balancing only has to say how many squarings are needed.
"""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport ceil, cos, exp, fabs, frexp, isfinite, ldexp, log, log2, sin
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport rounding_of_sum
from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx.linalg._shared.pairs cimport (
    Complex, ComplexPair, Number, Pair, assign, head_of, pair_of, pair_product, pair_sum, plus,
    plus_real, rounded, size_of, times, times_real,
)
# Of two starred imports the last wins, so blas_int is SciPy's wherever SciPy has one.
from osbx.linalg._shared.default_int cimport *  # no-cython-lint
from scipy.linalg.cython_blas cimport *  # no-cython-lint

# Products of square matrices of doubles and of pairs of doubles, both by the BLAS.

cdef enum:
    PANEL = 256          # rows between two looks for Ctrl-C
    DOUBLE_BITS = 53
    LOOP_ORDER = 12      # up to here plain loops are quicker than splitting
    WIDEST_SHIFT = 1000  # an exponent whose power of two is a normal double

# A matrix of `parts` pairs an entry, seen as the lines that a product sums along.
cdef struct Factor:
    const Pair* values
    Index line_stride
    Index entry_stride
    double* weights  # by place in a line
    double* heads
    double* tails


cdef void add_product(Runtime* rt, Index n, Number* A, Number* B, Number* out) noexcept nogil:
    """out += A @ B"""
    cdef Pair* left = <Pair*>A
    cdef Pair* right = <Pair*>B
    cdef Pair* sums = <Pair*>out
    if Number is double or Number is Complex:
        add_by_blas(rt, n, 1 + (Number is Complex), <double*>left, <double*>right, <double*>sums)
    elif n > LOOP_ORDER:
        add_by_splitting(rt, n, 1 + (Number is ComplexPair), left, right, sums)
    elif stopped(rt, n * n * n):
        return
    elif Number is Pair:
        add_by_loops(n, 1, left, right, 1, sums)
    else:
        add_by_loops(n, 2, left, right, 1, sums)
        add_by_loops(n, 2, left + 1, right + 1, -1, sums)
        add_by_loops(n, 2, left, right + 1, 1, sums + 1)
        add_by_loops(n, 2, left + 1, right, 1, sums + 1)


cdef void add_by_blas(
    Runtime* rt, Index order, Index parts, double* A, double* B, double* out
) noexcept nogil:
    cdef blas_int n = order, rows
    cdef Complex one = 1
    cdef Index panel, at
    for panel in range((order + PANEL - 1) // PANEL):
        rows, at = min(PANEL, order - panel * PANEL), panel * PANEL * order * parts
        if stopped(rt, rows * order * order):
            return
        if parts == 1:
            dgemm(
                "N", "N", &n, &rows, &n, <double*>&one, B, &n, A + at, &n, <double*>&one,
                out + at, &n,
            )
        else:
            zgemm(
                "N", "N", &n, &rows, &n, &one, <Complex*>B, &n, <Complex*>(A + at), &n, &one,
                <Complex*>(out + at), &n,
            )


cdef inline void add_by_loops(
    Index n, Index stride, const Pair* A, const Pair* B, double sign, Pair* out
) noexcept nogil:
    """out += sign A @ B, for real matrices whose entries are `stride` pairs apart."""
    cdef double[LOOP_ORDER * LOOP_ORDER] heads, tails, highs
    cdef double head, tail, exact, total, lost
    cdef Index i, j, k, at
    for k in range(n * n):
        highs[k] = sign * B[stride * k].high
        heads[k] = head_of(highs[k])
        tails[k] = highs[k] - heads[k] + sign * B[stride * k].low
    cdef double[LOOP_ORDER] row_heads, row_tails
    for i in range(n):
        for k in range(n):
            at = stride * (i * n + k)
            row_heads[k] = head_of(A[at].high)
            row_tails[k] = A[at].high - row_heads[k] + A[at].low
        for j in range(n):
            at = stride * (i * n + j)
            total, lost = out[at].high, out[at].low
            for k in range(n):
                head, tail = row_heads[k], row_tails[k]
                exact = head * heads[k * n + j]
                lost += rounding_of_sum(total, exact) + (
                    head * tails[k * n + j] + tail * highs[k * n + j]
                )
                total += exact
            out[at] = pair_of(total, lost)


cdef void add_by_splitting(
    Runtime* rt, Index n, Index parts, const Pair* A, const Pair* B, Pair* out
) noexcept nogil:
    """Each entry is a short head and a tail. The heads multiply exactly, and the rest is small."""
    cdef Mark mark = rt.free
    cdef Index size = n * n * parts, k
    cdef double* whole = take_doubles(rt, 7 * size + 2 * n)
    if rt.failure:
        return
    cdef double* exact = whole + size
    cdef double* small = exact + size
    cdef double* more = small + size
    cdef Factor rows = Factor(A, n * parts, parts, more + 4 * size, more, more + size)
    cdef Factor columns = Factor(
        B, parts, n * parts, rows.weights + n, more + 2 * size, more + 3 * size
    )
    weigh(n, parts, &rows, &columns)
    split(n, parts, &rows)
    split(n, parts, &columns)
    for k in range(size):
        whole[k] = columns.heads[k] + columns.tails[k]
    memset(exact, 0, 2 * size * sizeof(double))
    add_by_blas(rt, n, parts, rows.heads, columns.heads, exact)
    add_by_blas(rt, n, parts, rows.heads, columns.tails, small)
    add_by_blas(rt, n, parts, rows.tails, whole, small)
    for k in range(size):
        out[k] = pair_sum(out[k], Pair(exact[k], small[k]))
    release(rt, mark)


cdef void weigh(Index n, Index parts, Factor* rows, Factor* columns) noexcept nogil:
    """Even out column k of A and row k of B, so that bad scaling leaves no head empty."""
    cdef double left, right
    cdef int left_exponent = 0, right_exponent = 0, shift
    cdef Index k
    for k in range(n):
        left, right = largest_at(n, parts, rows, k), largest_at(n, parts, columns, k)
        frexp(left, &left_exponent)
        frexp(right, &right_exponent)
        shift = max(-WIDEST_SHIFT, min((right_exponent - left_exponent) // 2, WIDEST_SHIFT))
        rows.weights[k] = ldexp(1, shift) if left and right else 0
        columns.weights[k] = ldexp(1, -shift) if left and right else 0


cdef inline double largest_at(Index n, Index parts, const Factor* f, Index place) noexcept nogil:
    cdef const Pair* first = f.values + place * f.entry_stride
    cdef double largest = 0
    cdef Index line, part
    for part in range(parts):
        for line in range(n):
            largest = max(largest, fabs(first[line * f.line_stride + part].high))
    return largest


cdef void split(Index n, Index parts, Factor* f) noexcept nogil:
    """The heads of a line are multiples of one power of two, few enough that no sum rounds."""
    cdef int bits = (DOUBLE_BITS - <int>ceil(log2(n * parts))) // 2, exponent = 0
    cdef double largest, anchor
    cdef Index line, k, part, at
    for line in range(n):
        largest = 0
        for part in range(parts):
            for k in range(n):
                at = line * f.line_stride + k * f.entry_stride + part
                f.heads[at] = f.values[at].high * f.weights[k]
                largest = max(largest, fabs(f.heads[at]))
        frexp(largest, &exponent)
        anchor = ldexp(0.75, exponent + DOUBLE_BITS - bits)  # adding it rounds to that multiple
        if not isfinite(anchor):
            anchor = 0
        for part in range(parts):
            for k in range(n):
                at = line * f.line_stride + k * f.entry_stride + part
                f.heads[at] = (f.heads[at] + anchor) - anchor
                f.tails[at] = f.values[at].high * f.weights[k] - f.heads[at]
                f.tails[at] += f.values[at].low * f.weights[k]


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
    cdef int squarings = plan.squarings + EXTRA_SQUARINGS
    if plan.is_complex:
        return compute(rt, plan, squarings, <ComplexPair*>NULL, out, growth)
    return compute(rt, plan, squarings, <Pair*>NULL, out, growth)
