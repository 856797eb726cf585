# Osborne's update of one coordinate (line 4 of the paper's Algorithm 1), in each form,
# and loops that apply it to given coordinates.

from libc.math cimport exp, expm1, fabs, log, sqrt

from osbx._engine.state.problem cimport Problem, Tally, in_range
from osbx._engine.state.sums cimport LogSum, linear_sum, log_sum, on_grid
from osbx._engine.base.types cimport Index, Vertex


cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil
cdef void update_together(
    Problem* p, const Vertex* members, Index count, Tally* tallies
) noexcept nogil


cdef inline void update_log(Problem* p, Index k, Tally* tally) noexcept nogil:
    # x[k] += (log c_k - log r_k) / 2p
    cdef LogSum row = log_sum(p, &p.rows, k, p.grid.entry)
    cdef LogSum column = log_sum(p, &p.columns, k, p.grid.entry)
    cdef double step = (column.top - row.top + log(column.rest / row.rest) / p.power) / 2
    p.x[k] += on_grid(step, p.grid.iterate)

    cdef double r = exp(p.power * (row.top - p.level)) * row.rest
    cdef double c = exp(p.power * (column.top - p.level)) * column.rest
    tally.gap += fabs(r - c)
    tally.mass += r + c
    if p.strict:
        tally.skew = max(tally.skew, expm1(2 * p.power * fabs(step)))
    tally.lightest = min(tally.lightest, (row.top + column.top) / 2)
    tally.heaviest = max(tally.heaviest, (row.top + column.top) / 2)
    tally.step = max(tally.step, fabs(step))


cdef inline bint rescale(
    Problem* p, Index k, double row, double column, Tally* tally
) noexcept nogil:
    """The update in linear form, from the sums without k's own factor. False if out of range."""
    if not (in_range(row) & in_range(column)):
        return False
    cdef double r = row * p.scale[k], c = column * p.inverse[k]
    p.inverse[k] = sqrt(row / column)
    p.scale[k] = sqrt(column / row)
    tally.gap += fabs(r - c)
    tally.mass += r + c
    if p.strict:
        tally.skew = max(tally.skew, fabs(r - c) / min(r, c))
    return True


cdef inline bint update_linear(Problem* p, Index k, Tally* tally) noexcept nogil:
    return rescale(
        p, k, linear_sum(&p.rows, k, p.inverse), linear_sum(&p.columns, k, p.scale), tally
    )
