# The sum of one row or column, in each form.

from libc.math cimport INFINITY, fabs, log

from osbx._engine.base.simd cimport LogLine, LogSum, kernels
from osbx._engine.base.types cimport Index, Lines, is_dense, line_start, neighbor
from osbx._engine.solver.problem cimport Problem, Side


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


cdef inline double line_top(const Problem* p, const Side* side, Index k) noexcept nogil:
    """The largest logarithm in line k of D A D⁻¹."""
    cdef const double* x = p.scaling.x
    cdef Index e, j, first = line_start(&side.lines, k)
    cdef double top = -INFINITY, sign = 1 if side == &p.rows else -1
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if j != k:
            top = max(top, side.logs[e] + sign * (x[k] - x[j]))
    return top


cdef inline LogSum log_sum(const Problem* p, const Side* side, Index k) noexcept nogil:
    """Log-sum-exp over line k of D A D⁻¹."""
    cdef const Lines* lines = &side.lines
    if p.use_max and not is_dense(lines):  # with no exp to share, a gather would only cost
        return LogSum(line_top(p, side, k), 1)
    cdef LogLine line = LogLine(
        0, p.n, p.n, side.logs, lines.index, p.scaling.x, k, 1 if side == &p.rows else -1
    )
    if is_dense(lines):
        line.logs += k * p.n
    else:
        line.first, line.end, line.stored = lines.start[k], lines.start[k + 1], lines.start[p.n]
    return kernels.log_sum(&line, INFINITY if p.use_max else p.power)


cdef inline double relative_log(const Problem* p, LogSum total) noexcept nogil:
    """The logarithm of a sum relative to e^(p level)."""
    return p.power * (total.top - p.scaling.level) + (0 if total.rest == 1 else log(total.rest))
