"""The tables for scaling a matrix that is elsewhere. All that can be asked of it is a measurement.

The problem's lines are empty, and the `remote` of its margins stands in for them.
"""

from libc.math cimport INFINITY, log

from osbx._engine.base.types cimport Index
from osbx._engine.sinkhorn.margins cimport Margins, margins_of, vanished
from osbx._engine.sinkhorn.operations cimport compare_to_targets, sinkhorn_operations
from osbx._engine.sinkhorn.ruiz cimport ruiz_operations
from osbx._engine.solver.forms cimport x_changed
from osbx._engine.solver.measure cimport measure
from osbx._engine.solver.problem cimport Problem
from osbx._engine.solver.usual_operations cimport RemoteNorms, ask_for_sums, remote_operations


cdef inline bint ask(Problem* p) noexcept nogil:
    return ask_for_sums(p, (<const RemoteNorms*>margins_of(p).remote)[0])


cdef void measure_log(Problem* p) noexcept nogil:
    if ask(p):
        compare_to_targets(p)


cdef void move_side(Problem* p, bint lines, double level) noexcept nogil:
    """To its targets. `level` and the sums give the logarithms of the sums of K."""
    cdef const Margins* margins = margins_of(p)
    cdef const double* sums = p.sums.row if lines else p.sums.column
    cdef double low = vanished(margins, p.goal.strict, p.n), step
    cdef Index k
    for k in range(margins.width if lines else 0, p.n if lines else margins.width):
        step = (log(margins.target[k]) if margins.target[k] else low) - (level + sums[k])
        if step < (INFINITY if margins.target[k] else 0):
            p.scaling.x[k] += (step if lines else -step) / p.power
    x_changed(p)


cdef void sweep(Problem* p) noexcept nogil:
    """Sinkhorn's, in two rounds with the measurement before it."""
    cdef Index k
    measure(p)
    if p.rt.failure:
        return
    move_side(p, True, p.power * p.scaling.level)
    if ask(p):
        for k in range(margins_of(p).width):
            p.sums.column[k] *= p.power
        move_side(p, False, 0)
    p.updates += p.n


cdef Operations without_entries(Operations table) noexcept nogil:
    table.measure_linear = NULL
    table.measure_log = measure_log
    table.open_model = NULL
    return table


cdef Operations remote_sinkhorn_operations() noexcept nogil:
    cdef Operations table = without_entries(sinkhorn_operations())
    table.sweep = sweep
    table.advise = remote_operations().advise
    return table


cdef Operations remote_ruiz_operations() noexcept nogil:
    return without_entries(ruiz_operations())
