"""Osborne's table of operations. The graph has an edge for each entry, and no supplies."""

from osbx._engine.base.types cimport Index, Vertex, prefetch
from osbx._engine.osborne.direct cimport direct_cost, direct_sweep
from osbx._engine.osborne.hessenberg cimport hessenberg_sweep, open_hessenberg
from osbx._engine.osborne.kept cimport Kept, kept_by
from osbx._engine.osborne.local_form cimport local_sweep
from osbx._engine.osborne.measure cimport measure_linear
from osbx._engine.osborne.record_update cimport update_records
from osbx._engine.osborne.selection.coloring cimport colors_of_part
from osbx._engine.osborne.selection.variants cimport sweep_as_chosen
from osbx._engine.osborne.update cimport update_linear, update_log
from osbx._engine.solver.methods cimport (
    NEWTON_IF_SLOW, has_trait, may_adapt, opening_sweeps_are_slow,
)
from osbx._engine.solver.operations cimport Advice
from osbx._engine.solver.problem cimport Problem, Statistics
from osbx._engine.solver.stopping_rule cimport Progress
from osbx._engine.solver.sweep cimport fetch_line, is_out_of_cache, update_all
from osbx._engine.solver.usual_operations cimport usual_operations


cdef enum:
    # How many updates ahead a line's offset, and then the line itself, is fetched.
    OFFSETS_AHEAD = 12
    LINES_AHEAD = 6

# Rounded moduli serve until the next sweep may be the last, or their rounding could show.
cdef double LAST_GAIN = 16
cdef double ROUGH_FLOOR = 1e-4


cdef void sweep(Problem* p) noexcept nogil:
    if p.overshoot and not p.scaling.linear:
        local_sweep(p, &kept_by(p).local)
    else:
        sweep_as_chosen(p, &kept_by(p).selector)


cdef bint opening_sweep(Problem* p, const Progress* progress) noexcept nogil:
    """With few zeros, updates at once need no more sweeps than the cyclic order, and are quicker.

    A Hessenberg matrix is balanced cut by cut.
    """
    cdef Kept* kept = kept_by(p)
    if p.sweeps == 0:
        kept.is_opening = p.full.is_full or (
            may_adapt(p.settings) and p.scaling.linear and open_hessenberg(p, &kept.hessenberg)
        )
    elif opening_sweeps_are_slow(progress, p.sweeps):
        kept.is_opening = p.full.rough = False
    if kept.is_opening and p.full.is_full:
        p.full.rough &= p.sums.imbalance > max(LAST_GAIN * p.goal.tol, ROUGH_FLOOR)
        update_all(p)
    elif kept.is_opening:
        kept.is_opening = p.scaling.linear and hessenberg_sweep(p, &kept.hessenberg)
    return kept.is_opening


cdef bint step_directly(Problem* p) noexcept nogil:
    return direct_sweep(p, &kept_by(p).direct)


cdef Index run_linear(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* total
) noexcept nogil:
    cdef bint ahead = is_out_of_cache(&p.rows.lines)
    cdef Statistics stats = total[0]
    cdef Index t = low, k
    while t < high:
        if ahead and t + OFFSETS_AHEAD < high:
            k = order[t + OFFSETS_AHEAD]
            prefetch(p.rows.lines.start + k)
            prefetch(p.columns.lines.start + k)
            k = order[t + LINES_AHEAD]
            fetch_line(&p.rows, k)
            fetch_line(&p.columns, k)
            prefetch(p.scaling.scale + k)
            prefetch(p.scaling.inverse + k)
        if not update_linear(p, order[t], &stats):
            break
        t += 1
    total[0] = stats
    return t


cdef Index update(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* stats
) noexcept nogil:
    cdef Index t
    if p.records.encoding:
        return update_records(p, order, low, high, stats)
    if p.scaling.linear:
        return run_linear(p, order, low, high, stats)
    for t in range(low, high):
        update_log(p, t if order == NULL else order[t], stats)
    return high


cdef void advise(const Problem* p, Advice* advice) noexcept nogil:
    """The paper's variants keep any start that they are given."""
    advice.direct_cost = direct_cost(p.settings, p.n, p.full.is_full)
    if has_trait(p.settings, NEWTON_IF_SLOW):
        advice.start_excess = p.scaling.level


cdef Operations osborne_operations() noexcept nogil:
    cdef Operations table = usual_operations()
    table.kept_size = sizeof(Kept)
    table.part_of = colors_of_part
    table.sweep = sweep
    table.opening_sweep = opening_sweep
    table.direct_sweep = step_directly
    table.update = update
    table.measure_linear = measure_linear
    table.advise = advise
    return table
