"""One run of QZ on a small pencil, which is accepted if no other scaling could do much better."""

from libc.math cimport INFINITY, M_LN2, NAN, fabs, rint, sqrt
from libc.string cimport memset

from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.simd cimport DOUBLE
from osbx._engine.base.types cimport INFEASIBLE, OK, Index, Settings, two_to
from osbx._engine.equilibrate.call cimport equilibrate
from osbx._engine.equilibrate.rectangle cimport Rectangle, adopt_array
from osbx._engine.matrix.array cimport contiguous_lines
from osbx._engine.solver.methods cimport method_named
from osbx.linalg._eigen.dense.criteria cimport Block, is_near_floor, limit_in_cluster
from osbx.linalg._eigen.dense.lapack cimport decompose_pencil
from osbx.linalg._eigen.dense.small cimport (
    entry, is_plain, length, make_unit, residual_of, size, square, sum_of_moduli,
)

from osbx.linalg._shared import accuracy


cdef double UNIT_ROUNDOFF = accuracy.UNIT_ROUNDOFF
cdef double BACKWARD_ERROR = accuracy.BACKWARD_ERROR
cdef double REPAIRED_RESIDUAL = accuracy.REPAIRED_RESIDUAL
cdef double SMALL_ERROR = accuracy.SMALL_ERROR
# A bound is about a hundred times the error. Beyond this one the search could correct the value.
cdef double LARGEST_BOUND = accuracy.CLEAR_GAIN * accuracy.SOUND_ERROR
cdef double HARMLESS_RANGE = 3  # in powers of two: the pencil is then left as it is

cdef Settings ROUGH
ROUGH.tol, ROUGH.norm, ROUGH.max_sweeps, ROUGH.method = 0.1, 1, 50, method_named("cyclic")

# The scaled matrices, and their moduli, are by columns.
cdef struct Pencil:
    Eigensystem* system
    const double* given[2]
    double* scaled[2]
    double* sizes[2]
    double* factors[2]       # of the rows and of the columns
    double[2] given_norms
    double[2] norms
    bint is_scaled


cdef bint choose_factors(Runtime* rt, Pencil* p) noexcept nogil:
    """Roughly those of `balance_pencil`. False if an entry is out of range, or there are none."""
    cdef Index n = p.system.n, k
    cdef double* squares = p.sizes[0]
    cdef double total, least = INFINITY, most = -INFINITY
    cdef int which
    cdef Rectangle rect
    memset(squares, 0, n * n * sizeof(double))
    for which in range(2):
        total = 0
        for k in range(n * n << p.system.is_complex):
            if p.given[which][k] and not is_plain(fabs(p.given[which][k])):
                return False
            total += p.given[which][k] * p.given[which][k]
        if not total:
            return False
        p.given_norms[which] = sqrt(total)
        for k in range(n * n):
            squares[k] += square(entry(p.given[which], k, p.system.is_complex)) / total
    memset(&rect, 0, sizeof(Rectangle))
    rect.job.array, rect.job.settings = contiguous_lines(squares, DOUBLE, n), &ROUGH
    for which in range(2):
        rect.size[which], rect.scaling[which] = n, p.factors[which]
    adopt_array(rt, &rect)
    equilibrate(rt, &rect)
    if rt.failure:
        rt.failure = OK if rt.failure == INFEASIBLE else rt.failure  # the search reports that
        return False
    for k in range(2 * n):
        p.factors[0][k] = rint(p.factors[0][k] / (2 * M_LN2))
        least, most = min(least, p.factors[0][k]), max(most, p.factors[0][k])
    p.is_scaled = most - least > HARMLESS_RANGE
    if not -100 < least <= most < 100:
        return False
    for k in range(2 * n):
        p.factors[0][k] = two_to(<int>p.factors[0][k] if p.is_scaled else 0)
    return True


cdef Index arrange(Pencil* p) noexcept nogil:
    """Returns how many eigenvalues the empty rows, or columns, of B make infinite."""
    cdef Index n = p.system.n, parts = 1 + p.system.is_complex, rows = 0, columns = 0, i, j, part
    cdef double total, row, column
    cdef int which
    for which in range(2):
        total = 0
        for i in range(n):
            for j in range(n):
                for part in range(parts):
                    p.scaled[which][(j * n + i) * parts + part] = (
                        p.given[which][(i * n + j) * parts + part]
                        * (p.factors[0][i] * p.factors[1][j])
                    )
                p.sizes[which][j * n + i] = size(entry(p.scaled[which], j * n + i, parts - 1))
                total += p.sizes[which][j * n + i] ** 2
        p.norms[which] = sqrt(total)
    for i in range(n):
        row = column = 0
        for j in range(n):
            row, column = row + p.sizes[1][j * n + i], column + p.sizes[1][i * n + j]
        rows, columns = rows + (row == 0), columns + (column == 0)
    return max(rows, columns)


cdef double bound_error(const Pencil* p, Index k) noexcept nogil:
    """Of a finite value, from the norms. It is nan unless it is near the value's floor."""
    cdef const Eigensystem* e = p.system
    cdef Index n = e.n, i, j
    cdef const double complex* w = e.left + k * n
    cdef const double complex* v = e.right + k * n
    cdef double complex overlap = 0, column
    cdef double modulus = size(e.values[k])
    for j in range(n):
        column = 0
        for i in range(n):
            column += w[i].conjugate() * entry(p.scaled[1], j * n + i, e.is_complex)
        overlap += column * v[j]
    cdef double bound = (p.norms[0] + modulus * p.norms[1]) * length(n, w) * length(n, v)
    cdef double floor = sum_of_moduli(n, w, p.sizes[0], v, e.work)
    floor += modulus * sum_of_moduli(n, w, p.sizes[1], v, e.work)
    if not is_near_floor(BACKWARD_ERROR * bound, UNIT_ROUNDOFF * floor):
        return NAN
    return BACKWARD_ERROR * bound / size(overlap)


cdef bint find_values(Pencil* p, double* betas, double* errors) noexcept nogil:
    """Every value must be well conditioned, repeated, or made infinite by B's pattern."""
    cdef Eigensystem* e = p.system
    cdef Index infinite = arrange(p), k
    cdef double complex* values = e.values
    cdef double largest = 0
    if not decompose_pencil(e, p.scaled[1], betas):
        return False
    for k in range(e.n):
        if fabs(betas[k]) <= BACKWARD_ERROR * p.norms[1]:
            if not size(values[k]) > SMALL_ERROR * p.norms[0]:  # the pencil may be singular
                return False
            infinite, errors[k], values[k] = infinite - 1, 0, INFINITY
            continue
        values[k] *= 1 / betas[k]
        if values[k].imag < 0 and not e.is_complex:  # each of a pair has its own rounding error
            values[k] = values[k - 1].conjugate()
        errors[k], largest = bound_error(p, k), max(largest, size(values[k]))
    cdef double typical = min(largest, p.norms[0] / p.norms[1])
    cdef double* conditions = betas  # which are no longer needed
    cdef Block block = Block(
        e.n, NULL, values, conditions, errors, NULL, NULL, p.norms[0] / p.norms[1]
    )
    for k in range(e.n):
        if errors[k] <= LARGEST_BOUND * max(size(values[k]), typical):
            continue
        if not errors[k] >= 0:
            return False
        conditions[k] = errors[k] / (BACKWARD_ERROR * block.norm)
        if limit_in_cluster(&block, k) == 1 or not errors[k] <= SMALL_ERROR * typical:
            return False
    for k in range(e.n - 1, -1, -1):  # as the search leaves them
        if values[k].real == INFINITY:
            move_to_end(e, errors, k)
    return infinite == 0


cdef void move_to_end(Eigensystem* e, double* errors, Index k) noexcept nogil:
    cdef Index n = e.n, i, j
    for j in range(k, n - 1):
        e.values[j], e.values[j + 1] = e.values[j + 1], e.values[j]
        errors[j], errors[j + 1] = errors[j + 1], errors[j]
        for i in range(j * n, j * n + n):
            e.left[i], e.left[i + n] = e.left[i + n], e.left[i]
            e.right[i], e.right[i + n] = e.right[i + n], e.right[i]


cdef bint find_vectors(const Pencil* p, bint is_left, double complex* out) noexcept nogil:
    cdef const Eigensystem* e = p.system
    cdef const double complex* vectors = e.left if is_left else e.right
    cdef Index n = e.n, i, k
    cdef double complex alpha
    cdef double beta, allowed
    for k in range(0 if out == NULL else n):
        for i in range(n):
            out[i * n + k] = vectors[k * n + i] * p.factors[not is_left][i]
        if not make_unit(n, out + k):
            return False
        beta = e.values[k].real != INFINITY
        alpha = e.values[k] if beta else 1
        allowed = REPAIRED_RESIDUAL * (beta * p.given_norms[0] + size(alpha) * p.given_norms[1])
        if p.is_scaled and not (  # with no scaling QZ is backward stable as it is
            residual_of(e, p.given[0], p.given[1], beta, alpha, out + k, is_left)
            <= sqrt(<double>n) * allowed
        ):
            return False
    return True


cdef bint solve_pencil(Runtime* rt, Eigensystem* e, const Member* member) noexcept nogil:
    cdef Index n = e.n
    cdef double* betas = take_doubles(rt, n * (4 * n + 3))
    cdef Pencil p
    if rt.failure:
        return False
    p.system, p.given[0], p.given[1] = e, member.matrix, member.second
    p.factors[0], p.factors[1] = betas + n, betas + 2 * n
    p.sizes[0], p.sizes[1] = betas + 3 * n, betas + n * (n + 3)
    p.scaled[0], p.scaled[1] = e.matrix, betas + n * (2 * n + 3)
    e.values = member.values
    return (
        choose_factors(rt, &p) and find_values(&p, betas, member.errors)
        and find_vectors(&p, True, member.left) and find_vectors(&p, False, member.right)
    )
