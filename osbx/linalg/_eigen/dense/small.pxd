# What the compiled first tries of a matrix and of a pencil share.

from libc.math cimport sqrt

from osbx._engine.base.types cimport Index
from osbx.linalg._eigen.dense.lapack cimport Eigensystem

# One problem of a stack, and where its results go. All matrices here are by rows.
cdef struct Member:
    const double* matrix
    const double* second     # NULL unless it is a pencil
    double complex* values
    double* errors
    double complex* left     # NULL unless it is wanted
    double complex* right


cdef inline Member member_at(Member member, Index which, Index n, bint is_complex) noexcept nogil:
    member.matrix += which * n * n << is_complex
    member.values += which * n
    member.errors += which * n
    if member.second != NULL:
        member.second += which * n * n << is_complex
    if member.left != NULL:
        member.left += which * n * n
    if member.right != NULL:
        member.right += which * n * n
    return member


cdef inline double square(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline double complex entry(const double* matrix, Index at, bint is_complex) noexcept nogil:
    return (<const double complex*>matrix)[at] if is_complex else matrix[at]


cdef inline bint is_plain(double modulus) noexcept nogil:
    """With entries and factors in this range, no square that matters overflows or underflows."""
    return 1e-60 <= modulus <= 1e60


cdef inline double size(double complex z) noexcept nogil:
    return sqrt(square(z))


cdef inline double length(Index n, const double complex* v) noexcept nogil:
    cdef double total = 0
    cdef Index i
    for i in range(n):
        total += square(v[i])
    return sqrt(total)


cdef inline double sum_of_moduli(
    Index n, const double complex* w, const double* sizes, const double complex* v, double* work
) noexcept nogil:
    """|w|ᵀ sizes |v|, for sizes by columns."""
    cdef double total = 0, column
    cdef Index i, j
    for i in range(n):
        work[i] = size(w[i])
    for j in range(n):
        column = 0
        for i in range(n):
            column += work[i] * sizes[j * n + i]
        total += column * size(v[j])
    return total


cdef inline bint make_unit(Index n, double complex* column) noexcept nogil:
    """As `unit_columns` leaves it. False if it has no plain length."""
    cdef double total = 0, peak = 0
    cdef Index top = 0, i
    for i in range(n):
        total += square(column[i * n])
        if square(column[i * n]) > peak:
            top, peak = i * n, square(column[i * n])
    if not is_plain(sqrt(total)):
        return False
    cdef double complex multiple = 1 / sqrt(total)
    if column[top].imag:
        multiple *= column[top].conjugate() * (1 / sqrt(peak))
    for i in range(n):
        column[i * n] *= multiple
    column[top].imag = 0
    return True


cdef inline double residual_of(
    const Eigensystem* e, const double* A, const double* B, double beta, double complex alpha,
    const double complex* column, bint is_left,
) noexcept nogil:
    """‖(beta A − alpha B) v‖, where no B is the identity."""
    cdef Index n = e.n, down = 1 if is_left else n, across = n if is_left else 1, i, j
    cdef double complex* v = <double complex*>e.work
    cdef double complex first, second
    cdef double total = 0
    for i in range(n):  # the conjugate of a left vector is a right vector of the transpose
        v[i] = column[i * n].conjugate() if is_left else column[i * n]
    for i in range(n):
        first, second = 0, v[i] if B == NULL else 0
        for j in range(n):
            first += entry(A, i * down + j * across, e.is_complex) * v[j]
        for j in range(0 if B == NULL else n):
            second += entry(B, i * down + j * across, e.is_complex) * v[j]
        total += square(beta * first - alpha * second)
    return sqrt(total)
