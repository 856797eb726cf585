# Osborne's update of one coordinate (line 4 of the paper's Algorithm 1), in each form,
# and loops that apply it to given coordinates.

from libc.math cimport exp, expm1, fabs, log, sqrt

from osbx._engine.base.arithmetic cimport in_range, on_grid
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.state.problem cimport Problem, Statistics
from osbx._engine.state.sums cimport linear_sum, log_sum


cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil
cdef void update_together(
    Problem* p, const Vertex* members, Index count, Statistics* chunk_stats
) noexcept nogil


cdef inline void update_log(Problem* p, Index k, Statistics* stats) noexcept nogil:
    # x[k] += (log c_k - log r_k) / 2p
    cdef LogSum row = log_sum(p, &p.rows, k)
    cdef LogSum column = log_sum(p, &p.columns, k)
    cdef double step = (column.top - row.top + log(column.rest / row.rest) / p.power) / 2
    p.scaling.x[k] += on_grid(step, p.grid.spacing)

    cdef double r = exp(p.power * (row.top - p.scaling.level)) * row.rest
    cdef double c = exp(p.power * (column.top - p.scaling.level)) * column.rest
    stats.gap += fabs(r - c)
    stats.mass += r + c
    if p.goal.strict:
        stats.strict_imbalance = max(stats.strict_imbalance, expm1(2 * p.power * fabs(step)))
    stats.lightest = min(stats.lightest, (row.top + column.top) / 2)
    stats.heaviest = max(stats.heaviest, (row.top + column.top) / 2)
    stats.step = max(stats.step, fabs(step))


cdef inline bint rescale(
    Problem* p, Index k, double row, double column, Statistics* stats
) noexcept nogil:
    """The update in linear form, from the sums without k's own factor. False if out of range."""
    if not (in_range(row) & in_range(column)):
        return False
    cdef double r = row * p.scaling.scale[k], c = column * p.scaling.inverse[k]
    p.scaling.inverse[k] = sqrt(row / column)
    p.scaling.scale[k] = sqrt(column / row)
    stats.gap += fabs(r - c)
    stats.mass += r + c
    if p.goal.strict:
        stats.strict_imbalance = max(stats.strict_imbalance, fabs(r - c) / min(r, c))
    return True


cdef inline bint update_linear(Problem* p, Index k, Statistics* stats) noexcept nogil:
    return rescale(
        p, k, linear_sum(&p.rows, k, p.scaling.inverse), linear_sum(&p.columns, k, p.scaling.scale), stats
    )
