"""A matrix that is elsewhere. All that can be asked of it is a measurement, which is dear."""

from libc.math cimport INFINITY, log

from osbx._engine.base.types cimport INTERRUPTED, Index
from osbx._engine.state.forms cimport x_changed


# A whole step would swing for ever on a bipartite graph.
cdef double DAMPING = 0.875
# Of tol and the mean sum: where a row without a column, or the reverse, is taken to.
cdef double LONE_SHARE = 0.125


cdef void ask_for_sums(Problem* p) noexcept nogil:
    cdef Index k
    for k in range(2 * p.n):
        p.sums.spare[k] = 1
    if not p.remote(p.rt.owner, p.scaling.x, p.sums.row, p.sums.column):
        p.rt.failure = INTERRUPTED


cdef void remote_sweep(Problem* p) noexcept nogil:
    """Every update at once, for a problem that has been measured."""
    cdef double low = p.sums.potential - p.power * p.scaling.level, r, c, step
    cdef Index k
    low += log(LONE_SHARE * p.goal.tol / p.n)
    for k in range(p.n):
        r, c = p.sums.row[k], p.sums.column[k]
        if r == -INFINITY:
            step = max(c - low, 0.0)
        elif c == -INFINITY:
            step = min(low - r, 0.0)
        else:
            step = DAMPING * (c - r) / 2
        p.scaling.x[k] += step / p.power
    p.updates += p.n
    x_changed(p)
