"""The ways to choose coordinates (line 3 of the paper's Algorithm 1).

To add one, write a function that makes one sweep, and name it at the end of this file. The name
needs a row in the table of methods, which is solver/methods.pyx.
"""

from libc.math cimport INFINITY, exp

from osbx._engine.base.rng cimport below, draw_permutation
from osbx._engine.base.runtime cimport stopped, take
from osbx._engine.base.types cimport Index
from osbx._engine.osborne.rows_only cimport cyclic_sweep
from osbx._engine.osborne.selection.coloring cimport prepare_classes
from osbx._engine.osborne.selection.tracker cimport (
    DISAGREEMENT, MASS, draw_by_mass, largest_disagreement, refresh_tracker,
    take_largest_disagreement, update_tracked,
)
from osbx._engine.solver.methods cimport MOST_METHODS, SINGLE_PRECISION, has_trait, method_named
from osbx._engine.solver.records cimport pack, write_back
from osbx._engine.solver.sweep cimport update_in_order, update_together


cdef enum:
    # For a class of under n / this, following its changes is cheaper than summing all again.
    SMALL_CLASS = 32
    DRAWS_AHEAD = 4096  # so that the rows and columns can be prefetched

ctypedef void (*Sweep)(Problem* p, Selector* s) noexcept nogil

cdef Sweep[MOST_METHODS] sweeps  # NULL for the cyclic order


cdef bint has_order(Problem* p, Selector* s, Index size) noexcept nogil:
    if s.order == NULL:
        s.order = <Vertex*>take(p.rt, size, sizeof(Vertex))
    return not p.rt.failure


cdef void reshuffle(Problem* p, Selector* s) noexcept nogil:
    if has_order(p, s, p.n):
        draw_permutation(&p.random, s.order, p.n)
        update_in_order(p, s.order, 0, p.n)
        p.updates += p.n


cdef void random(Problem* p, Selector* s) noexcept nogil:
    cdef Index done = 0, count, t
    while done < p.n and has_order(p, s, min(p.n, <Index>DRAWS_AHEAD)):
        count = min(p.n - done, <Index>DRAWS_AHEAD)
        for t in range(count):
            s.order[t] = <Vertex>below(&p.random, p.n)
        update_in_order(p, s.order, 0, count)
        done += count
    p.updates += p.n


cdef inline bint sweep_is_open(const Problem* p) noexcept nogil:
    return p.updates < (p.sweeps + 1) * p.n and not p.rt.failure


cdef inline void skip_rest_of_sweep(Problem* p) noexcept nogil:
    """Every row equals its column to rounding, so the remaining updates would change nothing."""
    p.updates = (p.sweeps + 1) * p.n


cdef void greedy(Problem* p, Selector* s) noexcept nogil:
    cdef Index k
    refresh_tracker(p, &s.tracker, DISAGREEMENT)
    while sweep_is_open(p):
        k = take_largest_disagreement(p, &s.tracker)
        if k < 0:
            skip_rest_of_sweep(p)
        else:
            update_tracked(p, &s.tracker, k)
            p.updates += 1


cdef void weighted(Problem* p, Selector* s) noexcept nogil:
    refresh_tracker(p, &s.tracker, MASS)
    while sweep_is_open(p):
        update_tracked(p, &s.tracker, draw_by_mass(p, &s.tracker, &p.random))
        p.updates += 1


cdef void update_color(Problem* p, const Coloring* classes, Index color) noexcept nogil:
    cdef Index count = classes.start[color + 1] - classes.start[color]
    update_together(p, classes.members + classes.start[color], count, classes.chunk_stats)
    p.updates += count


cdef void block_random(Problem* p, Selector* s) noexcept nogil:
    cdef Coloring* classes = &s.coloring
    prepare_classes(p, classes)
    while sweep_is_open(p):
        update_color(p, classes, below(&p.random, classes.count))


cdef void block_reshuffle(Problem* p, Selector* s) noexcept nogil:
    cdef Coloring* classes = &s.coloring
    cdef Index t
    prepare_classes(p, classes)
    if not p.rt.failure:
        draw_permutation(&p.random, classes.order, classes.count)
        for t in range(classes.count):
            update_color(p, classes, classes.order[t])


cdef Index worst_color(const Problem* p, const Selector* s) noexcept nogil:
    """The colour with the largest sum of (√r_k − √c_k)², or -1 if every sum is zero.

    The paper's definition takes the mean over the class, but its proof needs the sum.
    """
    cdef const Coloring* classes = &s.coloring
    cdef const double* disagreement = s.tracker.tree.value
    cdef Index color, t, chosen = -1, top = largest_disagreement(&s.tracker)
    cdef double total, term, largest = -INFINITY
    if top < 0:
        return -1
    for color in range(classes.count):
        total = 0
        for t in range(classes.start[color], classes.start[color + 1]):
            term = disagreement[classes.members[t]]
            total += term if p.scaling.linear else exp(term - disagreement[top])
        if total > largest:
            largest, chosen = total, color
    return chosen


cdef void block_greedy(Problem* p, Selector* s) noexcept nogil:
    cdef Coloring* classes = &s.coloring
    cdef Index color, t
    prepare_classes(p, classes)
    refresh_tracker(p, &s.tracker, DISAGREEMENT)
    while sweep_is_open(p) and not stopped(p.rt, p.n):
        color = worst_color(p, s)
        if color < 0:
            skip_rest_of_sweep(p)
        elif SMALL_CLASS * <Index>(classes.start[color + 1] - classes.start[color]) >= p.n:
            update_color(p, classes, color)
            refresh_tracker(p, &s.tracker, DISAGREEMENT)
        else:
            for t in range(classes.start[color], classes.start[color + 1]):
                if not update_tracked(p, &s.tracker, classes.members[t]):
                    return
                p.updates += 1


cdef void sweep_as_chosen(Problem* p, Selector* s) noexcept nogil:
    pack(p, has_trait(p.settings, SINGLE_PRECISION))
    if sweeps[p.settings.method] == NULL:
        cyclic_sweep(p, &s.running)
    else:
        sweeps[p.settings.method](p, s)
    write_back(p)


sweeps[method_named("reshuffle")] = reshuffle
sweeps[method_named("random")] = random
sweeps[method_named("greedy")] = greedy
sweeps[method_named("weighted")] = weighted
sweeps[method_named("block-random")] = block_random
sweeps[method_named("block-reshuffle")] = block_reshuffle
sweeps[method_named("block-greedy")] = block_greedy
