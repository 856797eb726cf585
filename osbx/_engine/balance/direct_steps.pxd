from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Elimination
from osbx._engine.base.types cimport Index, Lines, Settings
from osbx._engine.solver.problem cimport Problem

cdef enum:
    MOST_HALVINGS = 4  # of a step that raises Φ

cdef enum:
    LARGEST_DIRECT = 512  # above this order, the search for a cheap elimination does not pay

cdef struct Direct:
    Elimination* plan  # once it is made, unless it has had to be given back
    bint is_too_dear
    bint is_stepping

# Whether elimination would fill this pattern in, as a short search shows.
cdef bint is_sure_to_fill(Runtime* rt, const Lines* rows, double absent) noexcept nogil
# Writes `plan`. False after a failure, or if the elimination would cost too many sweeps.
cdef bint plan_elimination(
    Runtime* rt, const Lines* rows, double absent, Index unit, Elimination* plan
) noexcept nogil
# The sweeps that a few steps are worth, or zero. A full matrix has no zeros to spare them.
cdef Index direct_cost(const Settings* settings, Index n, bint is_full) noexcept nogil
# Moves the scaling by one step, and leaves it measured. False if x has had to stay as it was.
cdef bint direct_sweep(Problem* p, Direct* d) noexcept nogil


cdef inline Index most_elimination_bytes(Index n) noexcept nogil:
    """For the plan of a lone matrix, and the work of the kernel."""
    return n * (2 * n + n // 8 + 32) + n * (4 * n + 96) + 1024


cdef inline double ground_share(double tol) noexcept nogil:
    """What is added to the Hessian, in proportion to its diagonal.

    Rounding in the sums of a heavy cluster would otherwise be forced through its weak links, as
    an enormous step. A link that this hides is too weak to show in the imbalance.
    """
    return max(0.01 * min(tol, 1e-3), 1e-14)
