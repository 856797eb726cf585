"""Newton's steps on a small matrix in linear form, by exact elimination (kernels/direct.h).

A step is halved until Φ does not rise. It brings a light row only a factor of e nearer to its
column, so every update at once follows it.
"""

from osbx._engine.base.runtime cimport Mark, has_room, release, stopped, take, take_doubles
from osbx._engine.base.simd cimport BUNDLE, LaneArrays, kernels
from osbx._engine.base.types cimport non_edge, two_to
from osbx._engine.graph.ordering cimport is_sure_to_fill, most_elimination_bytes, plan_elimination
from osbx._engine.osborne.trial cimport Trial, as_lane, is_kept, move, open_trial, undo
from osbx._engine.solver.forms cimport prepare_rows
from osbx._engine.solver.measure cimport measure
from osbx._engine.solver.methods cimport ACCELERATION_COST, FEW_SWEEPS, may_adapt
from osbx._engine.solver.sweep cimport update_all


cdef Index direct_cost(const Settings* settings, Index n, bint is_full) noexcept nogil:
    """The sweeps that a few steps are worth, or zero. A full matrix has no zeros to spare them."""
    if n > LARGEST_DIRECT or not may_adapt(settings):
        return 0
    return ACCELERATION_COST if is_full else min(FEW_SWEEPS + n // 8, <Index>ACCELERATION_COST)


cdef bint find_step(Problem* p, Direct* d, double* step) noexcept nogil:
    """A caller's scratch gets the plan back too, since the phases that may follow count on it."""
    cdef LaneArrays arrays = as_lane(p, &p.rows)
    cdef Elimination* plan = d.plan
    cdef Mark mark = p.rt.free
    if plan == NULL:
        plan = <Elimination*>take(p.rt, 1, sizeof(Elimination))
        d.is_too_dear = not plan_elimination(
            p.rt, &p.rows.lines, non_edge(p.settings.log_input), BUNDLE, plan
        )
        if p.rt.may_grow and not d.is_too_dear:
            d.plan, mark = plan, p.rt.free
    cdef double* work = NULL if d.is_too_dear else take_doubles(p.rt, plan.row[p.n] + p.n)
    cdef bint found = work != NULL and not stopped(p.rt, p.n * p.n)
    if found:
        kernels.newton_step[0](&arrays, 1, plan, ground_share(p.goal.tol), work, step)
    release(p.rt, mark)
    return found


cdef bint take_step(Problem* p, const Trial* trial) noexcept nogil:
    cdef int halvings
    for halvings in range(MOST_HALVINGS + 1):
        move(p, trial, two_to(-halvings))
        if is_kept(p, trial):
            return True
    undo(p, trial)
    return False


cdef bint direct_sweep(Problem* p, Direct* d) noexcept nogil:
    """It leaves the problem measured. False if x has had to stay as it was."""
    cdef double[2 * LARGEST_DIRECT] room
    if d.is_too_dear or not has_room(p.rt, most_elimination_bytes(p.n)):
        return False
    if d.plan == NULL and is_sure_to_fill(p.rt, &p.rows.lines, non_edge(p.settings.log_input)):
        return False
    measure(p)
    cdef Trial trial = open_trial(p, room)
    if not (p.scaling.linear and prepare_rows(p) and find_step(p, d, trial.step)):
        return False
    d.is_stepping = True
    cdef bint moved = take_step(p, &trial)
    if moved and p.sums.imbalance > p.goal.tol:
        update_all(p)
    elif moved:
        p.updates += p.n
    d.is_stepping = False
    return moved
