"""The ways to choose coordinates (line 3 of the paper's Algorithm 1). Each makes one sweep."""

from libc.math cimport INFINITY, exp

from osbx._engine.selection.coloring cimport Classes, color_classes
from osbx._engine.state.problem cimport prepare_rows, use_log_form
from osbx._engine.base.rng cimport below, draw_permutation
from osbx._engine.state.rows_only cimport sweep_by_rows
from osbx._engine.base.runtime cimport stopped, take
from osbx._engine.selection.tracker cimport (
    DISAGREEMENT, MASS, draw_by_mass, largest_disagreement, priorities, refresh_tracker,
    update_tracked,
)
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.state.update cimport update_in_order, update_together


cdef void cyclic(Problem* p) noexcept nogil:
    cdef Index done = 0
    if p.linear and prepare_rows(p):
        done = sweep_by_rows(p)
    if done < p.n and not p.rt.failure:
        use_log_form(p)
        update_in_order(p, NULL, done, p.n)
    p.updates += p.n


cdef bint has_order(Problem* p) noexcept nogil:
    if p.order == NULL:
        p.order = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    return not p.rt.failure


cdef void reshuffle(Problem* p) noexcept nogil:
    if has_order(p):
        draw_permutation(&p.random, p.order, p.n)
        update_in_order(p, p.order, 0, p.n)
        p.updates += p.n


cdef void random(Problem* p) noexcept nogil:
    cdef Index t
    if has_order(p):
        for t in range(p.n):
            p.order[t] = <Vertex>below(&p.random, p.n)
        update_in_order(p, p.order, 0, p.n)
        p.updates += p.n


cdef inline bint sweep_is_open(const Problem* p) noexcept nogil:
    return p.updates < (p.sweeps + 1) * p.n and not p.rt.failure


cdef inline void skip_rest_of_sweep(Problem* p) noexcept nogil:
    """Every row equals its column to rounding, so the remaining updates would change nothing."""
    p.updates = (p.sweeps + 1) * p.n


cdef void greedy(Problem* p) noexcept nogil:
    cdef Index k
    refresh_tracker(p, DISAGREEMENT)
    while sweep_is_open(p):
        k = largest_disagreement(p)
        if k < 0:
            skip_rest_of_sweep(p)
        else:
            update_tracked(p, k)
            p.updates += 1


cdef void weighted(Problem* p) noexcept nogil:
    refresh_tracker(p, MASS)
    while sweep_is_open(p):
        update_tracked(p, draw_by_mass(p))
        p.updates += 1


cdef void update_color(Problem* p, const Classes* classes, Index color) noexcept nogil:
    cdef Index count = classes.start[color + 1] - classes.start[color]
    update_together(p, classes.members + classes.start[color], count, classes.tallies)
    p.updates += count


cdef void block_random(Problem* p) noexcept nogil:
    cdef Classes* classes = color_classes(p)
    while sweep_is_open(p):
        update_color(p, classes, below(&p.random, classes.count))


cdef void block_reshuffle(Problem* p) noexcept nogil:
    cdef Classes* classes = color_classes(p)
    cdef Index t
    if classes != NULL:
        draw_permutation(&p.random, classes.order, classes.count)
        for t in range(classes.count):
            update_color(p, classes, classes.order[t])


cdef Index worst_color(const Problem* p, const Classes* classes) noexcept nogil:
    """The colour with the largest sum of (√r_k − √c_k)², or -1 if every sum is zero.

    The paper's definition takes the mean over the class, but its proof needs the sum.
    """
    cdef const double* disagreement = priorities(p)
    cdef Index color, t, chosen = -1, top = largest_disagreement(p)
    cdef double total, term, largest = -INFINITY
    if top < 0:
        return -1
    for color in range(classes.count):
        total = 0
        for t in range(classes.start[color], classes.start[color + 1]):
            term = disagreement[classes.members[t]]
            total += term if p.linear else exp(term - disagreement[top])
        if total > largest:
            largest, chosen = total, color
    return chosen


cdef void block_greedy(Problem* p) noexcept nogil:
    cdef Classes* classes = color_classes(p)
    cdef Index color, t
    refresh_tracker(p, DISAGREEMENT)
    while sweep_is_open(p) and not stopped(p.rt, p.n):
        color = worst_color(p, classes)
        if color < 0:
            skip_rest_of_sweep(p)
        elif 32 * <Index>(classes.start[color + 1] - classes.start[color]) >= p.n:
            update_color(p, classes, color)
            refresh_tracker(p, DISAGREEMENT)
        else:
            # For a small class, following its changes is cheaper than summing everything again.
            for t in range(classes.start[color], classes.start[color + 1]):
                if not update_tracked(p, classes.members[t]):
                    return
                p.updates += 1
