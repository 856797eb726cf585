"""Products of square matrices of doubles and of pairs of doubles, both by the BLAS."""

from libc.math cimport ceil, fabs, frexp, isfinite, ldexp, log2
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport rounding_of_sum
from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
from osbx.linalg._shared.pairs cimport Complex, ComplexPair, Pair, head_of, pair_of, pair_sum
# Of two starred imports the last wins, so blas_int is SciPy's wherever SciPy has one.
from osbx.linalg._shared.default_int cimport *  # no-cython-lint
from scipy.linalg.cython_blas cimport *  # no-cython-lint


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
