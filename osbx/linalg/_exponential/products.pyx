"""Products of square matrices in double and in long double, both by the BLAS."""

from libc.math cimport ceil, frexp, isfinite, ldexp, log2
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
# Of two starred imports the last wins, so blas_int is SciPy's wherever SciPy has one.
from osbx.linalg._shared.default_int cimport *  # no-cython-lint
from scipy.linalg.cython_blas cimport *  # no-cython-lint


cdef enum:
    PANEL = 256          # rows between two looks for Ctrl-C
    DOUBLE_BITS = 53
    LOOP_ORDER = 8       # up to here plain loops are quicker than splitting
    WIDEST_SHIFT = 1000  # an exponent whose power of two is a normal double

# A matrix of `parts` doubles an entry, seen as the lines that a product sums along.
cdef struct Factor:
    const Wide* values
    Index line_stride
    Index entry_stride
    double* weights  # by place in a line
    double* heads
    double* tails


cdef void add_product(Runtime* rt, Index n, Number* A, Number* B, Number* out) noexcept nogil:
    """out += A @ B"""
    if Number is double or Number is Complex:
        add_by_blas(rt, n, 1 + (Number is Complex), <double*>A, <double*>B, <double*>out)
    elif n > LOOP_ORDER:
        add_by_splitting(rt, n, 1 + (Number is WideComplex), <Wide*>A, <Wide*>B, <Wide*>out)
    elif not stopped(rt, n * n * n):
        add_by_loops(n, A, B, out)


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


cdef inline void add_by_loops(Index n, Number* A, Number* B, Number* out) noexcept nogil:
    cdef Index i, j, k
    cdef Number total
    for i in range(n):
        for j in range(n):
            total = 0
            for k in range(n):
                total += A[i * n + k] * B[k * n + j]
            out[i * n + j] += total


cdef void add_by_splitting(
    Runtime* rt, Index n, Index parts, const Wide* A, const Wide* B, Wide* out
) noexcept nogil:
    """Each entry is a short head and a tail. The heads multiply exactly, and the rest is small."""
    cdef Mark mark = rt.free
    cdef Index size = n * n * parts, k
    cdef double* rounded = take_doubles(rt, 7 * size + 2 * n)
    if rt.failure:
        return
    cdef double* exact = rounded + size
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
        rounded[k] = columns.heads[k] + columns.tails[k]
    memset(exact, 0, 2 * size * sizeof(double))
    add_by_blas(rt, n, parts, rows.heads, columns.heads, exact)
    add_by_blas(rt, n, parts, rows.heads, columns.tails, small)
    add_by_blas(rt, n, parts, rows.tails, rounded, small)
    for k in range(size):
        out[k] += <Wide>exact[k] + small[k]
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
    cdef const Wide* first = f.values + place * f.entry_stride
    cdef double largest = 0
    cdef Index line, part
    for part in range(parts):
        for line in range(n):
            largest = max(largest, size_of(first[line * f.line_stride + part]))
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
                f.heads[at] = <double>f.values[at] * f.weights[k]
                largest = max(largest, fabs(f.heads[at]))
        frexp(largest, &exponent)
        anchor = ldexp(0.75, exponent + DOUBLE_BITS - bits)  # adding it rounds to that multiple
        if not isfinite(anchor):
            anchor = 0
        for part in range(parts):
            for k in range(n):
                at = line * f.line_stride + k * f.entry_stride + part
                f.heads[at] = (f.heads[at] + anchor) - anchor
                f.tails[at] = <double>(f.values[at] * f.weights[k] - f.heads[at])
