# Osborne's update of one coordinate (line 4 of the paper's Algorithm 1), in each form.

from libc.math cimport exp, expm1, fabs, log

from osbx._engine.base.arithmetic cimport in_range, on_grid
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport Index, root_ratios
from osbx._engine.state.problem cimport Problem, Statistics, is_bipartite
from osbx._engine.state.sums cimport linear_sum, log_sum, put_target


cdef inline void count_sums(const Problem* p, double r, double c, Statistics* stats) noexcept nogil:
    stats.gap += fabs(r - c)
    stats.mass += r + c
    if p.goal.strict:
        stats.strict_imbalance = max(stats.strict_imbalance, fabs(r - c) / min(r, c))


cdef inline double log_step(
    const Problem* p, LogSum row, LogSum column, double level, Statistics* stats
) noexcept nogil:
    """(log c_k − log r_k) / 2p"""
    cdef double step = (column.top - row.top + log(column.rest / row.rest) / p.power) / 2
    cdef double r = exp(p.power * (row.top - level)) * row.rest
    cdef double c = exp(p.power * (column.top - level)) * column.rest
    stats.gap += fabs(r - c)
    stats.mass += r + c
    if p.goal.strict:
        stats.strict_imbalance = max(stats.strict_imbalance, expm1(2 * p.power * fabs(step)))
    stats.lightest = min(stats.lightest, (row.top + column.top) / 2)
    stats.heaviest = max(stats.heaviest, (row.top + column.top) / 2)
    stats.step = max(stats.step, fabs(step))
    return step


cdef inline double full_log_step(
    const Problem* p, Index k, LogSum row, LogSum column, double level, Statistics* stats
) noexcept nogil:
    """A target does not move to meet the other sum halfway, so there the step is twice as long."""
    if not is_bipartite(p):
        return log_step(p, row, column, level, stats)
    put_target(p, k, &row, &column)
    return 2 * log_step(p, row, column, level, stats)


cdef inline void update_log(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef LogSum row = log_sum(p, &p.rows, k), column = log_sum(p, &p.columns, k)
    cdef double step = full_log_step(p, k, row, column, p.scaling.level, stats)
    if not is_bipartite(p):  # where going as far again could raise Φ
        step *= 1 + p.overshoot
    p.scaling.x[k] += on_grid(step, p.grid.spacing)


cdef inline double overshoot_factor(const Problem* p, double f) noexcept nogil:
    """How far to go on after an update that multiplied a row by f. Near 1 it is f^overshoot."""
    cdef double more = 1 + p.overshoot, less = 1 - p.overshoot
    return (more * f + less) / (less * f + more)


cdef inline bint rescale(
    Problem* p, Index k, double row, double column, Statistics* stats
) noexcept nogil:
    """The update in linear form, from the sums without k's own factor. False if out of range."""
    if not (in_range(row) & in_range(column)):
        return False
    count_sums(p, row * p.scaling.scale[k], column * p.scaling.inverse[k], stats)
    cdef double scale = 0, inverse = 0
    root_ratios(column, row, &scale, &inverse)
    if p.overshoot:
        scale *= overshoot_factor(p, scale * p.scaling.inverse[k])
        inverse = 1 / scale
    p.scaling.scale[k], p.scaling.inverse[k] = scale, inverse
    return True


cdef inline bint update_linear(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef double row = linear_sum(&p.rows, k, p.scaling.inverse)
    return rescale(p, k, row, linear_sum(&p.columns, k, p.scaling.scale), stats)
