"""The first attempt of the dense search, compiled for small matrices and stacks of them.

A matrix is accepted only where the search would stop at LAPACK's layout, repair no vector and
give no warning. Every other matrix is left to the search.
"""

cimport numpy as cnp
from libc.math cimport NAN, fabs, sqrt

from osbx._bindings.call cimport Call
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, release, stopped, take, take_doubles
from osbx._engine.base.simd cimport COMPLEX_DOUBLE, DOUBLE
from osbx._engine.base.types cimport Index
from osbx._engine.gebal.rule cimport balance_array, factor_at
from osbx._engine.gebal.state cimport State
from osbx._engine.graph.array cimport contiguous_lines
from osbx.linalg._eigen.dense.criteria cimport is_well_conditioned, settled_error
from osbx.linalg._eigen.dense.small_qr cimport WORK_PER_INDEX, Eigensystem, decompose

from osbx.linalg._eigen.dense.criteria import SMALL_ORDER
from osbx.linalg._eigen.dense.search import Solution
from osbx.linalg._shared import accuracy

cnp.import_array()

cdef double UNIT_ROUNDOFF = accuracy.UNIT_ROUNDOFF
cdef double BACKWARD_ERROR = accuracy.BACKWARD_ERROR
cdef double LARGEST_QUIET_ERROR = accuracy.LARGEST_QUIET_ERROR
cdef double NEARLY_DEFECTIVE = accuracy.NEARLY_DEFECTIVE
cdef double REPAIRED_RESIDUAL = accuracy.REPAIRED_RESIDUAL
cdef double REPEATED_VALUE = accuracy.REPEATED_VALUE
# With entries and factors within this of one, no square that matters overflows or underflows.
cdef double PLAIN_RANGE = 1e60

cdef struct Trial:
    const double* given  # by rows
    double given_norm
    State rule
    Eigensystem system   # of the balanced matrix
    double* sizes        # the moduli in its active block
    double* moduli       # of the eigenvalues
    double* conditions   # within the block, and only there
    double* errors
    double largest


cdef inline double square(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline double complex entry(const double* matrix, Index at, bint is_complex) noexcept nogil:
    return (<const double complex*>matrix)[at] if is_complex else matrix[at]


cdef inline bint is_plain(double size) noexcept nogil:
    return 1 / PLAIN_RANGE <= size <= PLAIN_RANGE


cdef bint arrange(Trial* t) noexcept nogil:
    """Apply LAPACK's rule. False if something is out of the plain range, or is not finite."""
    cdef Eigensystem* e = &t.system
    cdef Index n = e.n, parts = 1 + e.is_complex, i, j, part
    cdef double value, total = 0
    for i in range(n):
        for j in range(n):
            for part in range(parts):
                value = t.given[(i * n + j) * parts + part]
                if value and not is_plain(fabs(value)):
                    return False
                e.matrix[(j * n + i) * parts + part] = value
                total += value * value
    t.given_norm = sqrt(total)
    balance_array(
        &t.rule, contiguous_lines(e.matrix, COMPLEX_DOUBLE if e.is_complex else DOUBLE, n),
        True, True, <char*>e.matrix,
    )
    if t.rule.rt.failure:
        return False
    e.low, e.high = t.rule.low, t.rule.high
    if e.high - e.low < 2:
        e.low, e.high = 0, 1
    for i in range(n):
        if not is_plain(factor_at(&t.rule, i)):
            return False
    return True


cdef void bound_errors(Trial* t) noexcept nogil:
    """`Decomposition.conditions` and `bounds`."""
    cdef const Eigensystem* e = &t.system
    cdef Index n = e.n, m = e.high - e.low, i, k
    cdef double total = 0, squared, left, right
    cdef double complex overlap
    t.largest = 0
    for k in range(n):
        t.moduli[k], t.errors[k] = sqrt(square(e.values[k])), 0
        t.largest = max(t.largest, t.moduli[k])
    if m < 2:
        return
    for k in range(m):
        for i in range(m):
            squared = square(entry(e.matrix, (e.low + k) * n + e.low + i, e.is_complex))
            t.sizes[k * m + i] = sqrt(squared)
            total += squared
    for k in range(e.low, e.high):
        overlap, left, right = 0, 0, 0
        for i in range(k * n + e.low, k * n + e.high):
            overlap += e.left[i].conjugate() * e.right[i]
            left, right = left + square(e.left[i]), right + square(e.right[i])
        t.conditions[k] = sqrt(left * right / square(overlap))
        if not (is_plain(left) and is_plain(right)):
            t.conditions[k] = NAN
        t.errors[k] = BACKWARD_ERROR * sqrt(total) * t.conditions[k]


cdef bint is_quiet(const Trial* t) noexcept nogil:
    cdef Index k
    for k in range(t.system.n):
        if not t.errors[k] <= LARGEST_QUIET_ERROR * t.largest:
            return False
    return True


cdef bint leaves_no_room(const Trial* t) noexcept nogil:
    cdef Index low = t.system.low, m = t.system.high - low
    return m < 2 or is_well_conditioned(m, t.sizes, t.moduli + low, t.conditions + low)


cdef double floor_of(const Trial* t, Index k) noexcept nogil:
    """The error that rounding the entries would cause: u |w|ᵀ |B| |v| / |wᴴ v|."""
    cdef const Eigensystem* e = &t.system
    cdef const double complex* w = e.left + k * e.n + e.low
    cdef const double complex* v = e.right + k * e.n + e.low
    cdef Index m = e.high - e.low, i, j
    cdef double complex overlap = 0
    cdef double total = 0, column
    for i in range(m):
        e.work[i] = sqrt(square(w[i]))
        overlap += w[i].conjugate() * v[i]
    for j in range(m):
        column = 0
        for i in range(m):
            column += e.work[i] * t.sizes[j * m + i]
        total += column * sqrt(square(v[j]))
    return UNIT_ROUNDOFF * total / sqrt(square(overlap))


cdef bint is_settled(const Trial* t) noexcept nogil:
    """Away from a defective eigenvalue, the errors that the search measures are below ours."""
    cdef Index k
    for k in range(t.system.low, t.system.high):
        if not (
            t.conditions[k] <= NEARLY_DEFECTIVE
            and t.errors[k] <= settled_error(t.system.n, t.moduli[k], t.largest, floor_of(t, k))
        ):
            return False
    return True


cdef bint find_values(Trial* t, bint with_basis) noexcept nogil:
    if not decompose(&t.system, with_basis):
        return False
    bound_errors(t)
    if not is_quiet(t):
        return False
    return leaves_no_room(t) or (is_settled(t) if with_basis else find_values(t, True))


cdef bint write_vector(const Trial* t, Index k, bint is_left, double complex* out) noexcept nogil:
    """Into column k, as `unit_columns` leaves it. False if it has no plain length."""
    cdef Index n = t.system.n, top = 0, i, at
    cdef const double complex* v = (t.system.left if is_left else t.system.right) + k * n
    cdef double total = 0, peak = 0, factor
    for i in range(n):
        at, factor = t.rule.order[i] * n + k, factor_at(&t.rule, i)
        out[at] = v[i] * (1 / factor if is_left else factor)
        total += square(out[at])
        if square(out[at]) > peak:
            top, peak = at, square(out[at])
    if not is_plain(sqrt(total)):
        return False
    cdef double complex multiple = 1 / sqrt(total)
    if out[top].imag:
        multiple *= out[top].conjugate() * (1 / sqrt(peak))
    for i in range(n):
        out[i * n + k] *= multiple
    out[top].imag = 0
    return True


cdef bint needs_no_repair(
    const Trial* t, Index k, bint is_left, const double complex* V
) noexcept nogil:
    """Whether `Verifier.repair` would pass over column k."""
    cdef const Eigensystem* e = &t.system
    cdef Index n = e.n, down = 1 if is_left else n, across = n if is_left else 1, i, j
    cdef double complex residual, element
    cdef double total = 0
    for i in range(k):
        if sqrt(square(e.values[k] - e.values[i])) <= REPEATED_VALUE * t.moduli[i]:
            return False
    # The conjugate of a left vector is a right vector of the transpose.
    cdef double complex* v = <double complex*>e.work
    for i in range(n):
        v[i] = V[i * n + k].conjugate() if is_left else V[i * n + k]
    for i in range(n):
        residual = 0
        for j in range(n):
            element = entry(t.given, i * down + j * across, e.is_complex)
            residual += element * v[j]
        total += square(residual - e.values[k] * v[i])
    return sqrt(total) <= sqrt(<double>n) * REPAIRED_RESIDUAL * t.given_norm


cdef bint find_vectors(const Trial* t, bint is_left, double complex* out) noexcept nogil:
    cdef bint is_scaled = False  # with no scaling QR is backward stable as it is
    cdef Index k
    if out == NULL:
        return True
    for k in range(t.system.n):
        is_scaled |= t.rule.exponent[k] != 0
    for k in range(t.system.n):
        if not write_vector(t, k, is_left, out):
            return False
        if is_scaled and not needs_no_repair(t, k, is_left, out):
            return False
    return True


cdef void open_trial(Trial* t, Call call, Index n, bint is_complex) noexcept:
    t.rule.rt, t.rule.transposed, t.rule.lines.n = &call.rt, True, n
    t.system.n, t.system.is_complex = n, is_complex
    t.system.matrix = take_doubles(&call.rt, n * n << is_complex)
    t.system.work = take_doubles(&call.rt, n * (3 * n + WORK_PER_INDEX))
    t.system.left = <double complex*>take(&call.rt, n * n, sizeof(double complex))
    t.system.right = <double complex*>take(&call.rt, n * n, sizeof(double complex))
    t.sizes = take_doubles(&call.rt, n * n)
    t.moduli, t.conditions = take_doubles(&call.rt, n), take_doubles(&call.rt, n)


cdef inline double complex* part_of(void* stack, Index offset) noexcept nogil:
    return NULL if stack == NULL else <double complex*>stack + offset


def try_usual_layout(cnp.ndarray matrices, bint left, bint right, bint sharp):
    """A `Solution` for the whole stack, and the flat indices of those still to be solved.

    `matrices` is one or a stack, of float64 or complex128, aligned and in C order. Errors that
    are to be `sharp` must be measured, so then all are left.
    """
    cdef int axes = matrices.ndim
    cdef Index n = matrices.shape[axes - 1], which
    cdef Index count = cnp.PyArray_MultiplyList(matrices.shape, axes - 2) if n else 0
    cdef cnp.ndarray values = cnp.PyArray_EMPTY(axes - 1, matrices.shape, cnp.NPY_COMPLEX128, 0)
    cdef cnp.ndarray errors = cnp.PyArray_EMPTY(axes - 1, matrices.shape, cnp.NPY_FLOAT64, 0)
    cdef list vectors = [
        cnp.PyArray_EMPTY(axes, matrices.shape, cnp.NPY_COMPLEX128, 0) for _ in range(left + right)
    ]
    if sharp or n > SMALL_ORDER or not count:
        return Solution(values, errors, vectors), list(range(count))
    cdef void* lefts = cnp.PyArray_DATA(vectors[0]) if left else NULL
    cdef void* rights = cnp.PyArray_DATA(vectors[left]) if right else NULL
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Trial t
    call.open(scratch, SMALL_SCRATCH, 1)
    open_trial(&t, call, n, cnp.PyArray_ISCOMPLEX(matrices))
    cdef char* accepted = <char*>take(&call.rt, count, 1)
    cdef Mark mark = call.rt.free
    with nogil:
        for which in range(count):
            if stopped(&call.rt, 10 * n * n * n + 100):
                break
            t.given = <double*>matrices.data + (which * n * n << t.system.is_complex)
            t.system.values = part_of(values.data, which * n)
            t.errors = <double*>errors.data + which * n
            accepted[which] = (
                arrange(&t) and find_values(&t, left or right)
                and find_vectors(&t, True, part_of(lefts, which * n * n))
                and find_vectors(&t, False, part_of(rights, which * n * n))
            )
            release(&call.rt, mark)
    call.finish()
    left_over = [which for which in range(count) if not accepted[which]]
    return Solution(values, errors, vectors), left_over
