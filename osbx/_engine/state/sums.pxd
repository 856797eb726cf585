# The sum of one row or column, in each form.

from libc.math cimport INFINITY, M_LN2, exp, fabs, log, rint

from osbx._engine.state.problem cimport Problem, Side
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, is_dense, line_start, neighbor

# A line sum of K is e^(p top) * rest. Kept apart, the two lose nothing to a huge p.
cdef struct LogSum:
    double top
    double rest


cdef inline double linear_sum(const Side* side, Index k, const double* factors) noexcept nogil:
    # abs(weights[k]) @ factors, without the diagonal
    cdef Index e, j, n = side.entries.n
    cdef const double* line
    cdef double total = 0
    if is_dense(&side.entries):
        line = side.weights + k * n
        total = kernels.dot(k, line, factors, False)
        return total + kernels.dot(n - k - 1, line + k + 1, factors + k + 1, False)
    for e in range(side.entries.start[k], side.entries.start[k + 1]):
        j = side.entries.index[e]
        if j != k:
            total += fabs(side.weights[e]) * factors[j]
    return total


cdef inline double on_grid(double value, double spacing) noexcept nogil:
    return rint(value / spacing) * spacing if spacing else value


cdef inline double to_power_of_two(double x, bint transposed) noexcept nogil:
    """Ties all go one way: a centred x has many, and splitting them would unbalance it."""
    return on_grid(x + (-1e-9 if transposed else 1e-9), M_LN2)


cdef inline double rounding_of_sum(double a, double b) noexcept nogil:
    """Exactly what a + b loses (Knuth's two-sum)."""
    cdef double total = a + b, part = total - a
    return (a - (total - part)) + (b - part)


cdef inline double log_ratio(
    double power, double entry, double up, double down, double level
) noexcept nogil:
    """power * (entry + up - down - level), without the error of adding large logarithms."""
    cdef double drop = up - down
    cdef double lost = power * (rounding_of_sum(up, -down) + rounding_of_sum(entry, drop))
    return power * (entry + drop - level) + (lost if fabs(lost) < 1 else 0)


cdef inline LogSum log_sum(
    const Problem* p, const Side* side, Index k, double spacing
) noexcept nogil:
    """Log-sum-exp over line k of D A D⁻¹, with the logarithms of A on a grid if one is given."""
    cdef Index e, j, first = line_start(&side.entries, k), end = line_start(&side.entries, k + 1)
    cdef double sign = 1 if side == &p.rows else -1
    cdef double cutoff = p.grid.cutoff if spacing else 60  # 2^31 such terms are below rounding
    cdef double top = -INFINITY, rest = 0, z
    for e in range(first, end):
        j = neighbor(&side.entries, e, first)
        if j != k:
            top = max(top, on_grid(side.logs[e], spacing) + sign * (p.x[k] - p.x[j]))
    if p.use_max or top == -INFINITY:
        return LogSum(top, 1)
    for e in range(first, end):
        j = neighbor(&side.entries, e, first)
        z = log_ratio(p.power, on_grid(side.logs[e], spacing), sign * p.x[k], sign * p.x[j], top)
        if j != k and z > -cutoff:
            rest += 1 if z == 0 else exp(z)
    return LogSum(top, rest)


cdef inline double relative_log(const Problem* p, LogSum total) noexcept nogil:
    """The logarithm of a sum relative to e^(p level)."""
    return p.power * (total.top - p.level) + (0 if total.rest == 1 else log(total.rest))
