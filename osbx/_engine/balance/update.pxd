# Osborne's update of one coordinate (line 4 of the paper's Algorithm 1), in each form.

from osbx._engine.base.arithmetic cimport in_range, on_grid
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport Index, root_ratios
from osbx._engine.solver.problem cimport Problem, Statistics
from osbx._engine.solver.step cimport count_sums, log_step
from osbx._engine.solver.sums cimport linear_sum, log_sum


cdef inline void update_log(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef LogSum row = log_sum(p, &p.rows, k), column = log_sum(p, &p.columns, k)
    cdef double step = log_step(p, row, column, p.scaling.level, stats) * (1 + p.overshoot)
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
