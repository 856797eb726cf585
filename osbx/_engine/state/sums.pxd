# The sum of one row or column, in each form.

from libc.math cimport INFINITY, exp, fabs, log

from osbx._engine.base.arithmetic cimport log_ratio, on_grid
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, is_dense, line_start, neighbor
from osbx._engine.state.problem cimport Problem, Side

# A line sum of K is e^(p top) * rest. Kept apart, the two lose nothing to a huge p.
cdef struct LogSum:
    double top
    double rest


cdef inline double linear_sum(const Side* side, Index k, const double* factors) noexcept nogil:
    # abs(weights[k]) @ factors, without the diagonal
    cdef Index e, j, n = side.lines.n
    cdef const double* line
    cdef double total = 0
    if is_dense(&side.lines):
        line = side.weights + k * n
        total = kernels.dot(k, line, factors, False)
        return total + kernels.dot(n - k - 1, line + k + 1, factors + k + 1, False)
    for e in range(side.lines.start[k], side.lines.start[k + 1]):
        j = side.lines.index[e]
        if j != k:
            total += fabs(side.weights[e]) * factors[j]
    return total


cdef inline LogSum log_sum(
    const Problem* p, const Side* side, Index k, double spacing
) noexcept nogil:
    """Log-sum-exp over line k of D A D⁻¹, with the logarithms of A on a grid if one is given."""
    cdef Index e, j, first = line_start(&side.lines, k), end = line_start(&side.lines, k + 1)
    cdef double sign = 1 if side == &p.rows else -1
    cdef double cutoff = p.grid.cutoff if spacing else 60  # 2^31 such terms are below rounding
    cdef const double* x = p.scaling.x
    cdef double top = -INFINITY, rest = 0, z
    for e in range(first, end):
        j = neighbor(&side.lines, e, first)
        if j != k:
            top = max(top, on_grid(side.logs[e], spacing) + sign * (x[k] - x[j]))
    if p.use_max or top == -INFINITY:
        return LogSum(top, 1)
    for e in range(first, end):
        j = neighbor(&side.lines, e, first)
        z = log_ratio(p.power, on_grid(side.logs[e], spacing), sign * x[k], sign * x[j], top)
        if j != k and z > -cutoff:
            rest += 1 if z == 0 else exp(z)
    return LogSum(top, rest)


cdef inline double relative_log(const Problem* p, LogSum total) noexcept nogil:
    """The logarithm of a sum relative to e^(p level)."""
    return p.power * (total.top - p.scaling.level) + (0 if total.rest == 1 else log(total.rest))
