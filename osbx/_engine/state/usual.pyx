"""The operations of a graph in memory that has no supplies. Every table starts from these."""

from libc.math cimport INFINITY
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.types cimport non_edge
from osbx._engine.matrix.components cimport is_well_connected
from osbx._engine.newton.hessian cimport (
    change_in_sum, entry_spread, flow_gradient, largest_stretch, open_edges,
)
from osbx._engine.newton.laplacian cimport laplacian_product
from osbx._engine.state.forms cimport center
from osbx._engine.state.measure cimport compare_logs, sum_logs
from osbx._engine.state.problem cimport Problem


cdef double add_in_logs(double others, const Problem* p) noexcept nogil:
    return log_add(others, p.sums.potential)


cdef void measure_log(Problem* p) noexcept nogil:
    if sum_logs(p):
        compare_logs(p)


cdef bint spreads_fast(const Problem* p) noexcept nogil:
    return is_well_connected(p.rt, &p.rows.lines, non_edge(p.settings.log_input))


cdef Operations usual_operations() noexcept nogil:
    """A table must add `sweep` and `advise`. Whatever else is NULL here may stay so."""
    cdef Operations table
    memset(&table, 0, sizeof(Operations))
    table.measure_log = measure_log
    table.is_homogeneous = True
    table.no_potential = -INFINITY
    table.add_potential = add_in_logs
    table.normalise = center
    table.open_model = open_edges
    table.gradient = flow_gradient
    table.hessian_product = laplacian_product
    table.change_along = change_in_sum
    table.stretch = largest_stretch
    table.spread = entry_spread
    table.mixes_fast = spreads_fast
    return table
