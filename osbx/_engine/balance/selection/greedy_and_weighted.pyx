"""A tree of priorities over the tracked sums, from which the adaptive variants choose.

Priorities are logarithms while the sums are. On records, masses are drawn from an urn that holds a
ceiling on each, which seldom has to change. A draw is accepted with probability mass / ceiling, so
what is accepted follows the masses exactly.
"""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, expm1, fabs, log

from osbx._engine.balance.selection.tracked_sums cimport (
    COLUMN, LINEAR, LOGARITHMS, ON_RECORDS, ROW, Form, Tracked, fetch_lines, fetch_offsets,
    is_intact, recompute, refresh_sums, update_and_follow,
)
from osbx._engine.balance.selection.tree cimport (
    LARGEST, LOG_SUM, SUM, build_tree, draw_leaf, open_tree, root_value, set_contender, set_share,
    winner_at,
)
from osbx._engine.balance.selection.urn cimport (
    coming, draw_ticket, fill_urn, open_urn, raise_ceiling,
)
from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.rng cimport uniform
from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.types cimport root_gap
from osbx._engine.solver.sweep cimport is_out_of_cache


cdef enum:
    # How many draws ahead a vertex's offset, and then its record, is fetched.
    OFFSETS_AHEAD = 8
    RECORDS_AHEAD = 3

cdef double DRIFTED = 1e-5  # a total this far below its peak has lost digits
# A ceiling starts at this times its mass. More would waste draws, and less would change too often.
cdef double HEADROOM = 1.25


cdef inline double disagreement(
    const Problem* p, const Tracked* v, Index k, Form form
) noexcept nogil:
    """None within rounding, so that the noise in heavy rows does not starve the light ones."""
    cdef double r = v.sum[ROW], c = v.sum[COLUMN], gap, size
    if form != LOGARITHMS:
        gap = root_gap(r, c)
        size = 4 * (DBL_EPSILON if form == LINEAR else FLT_EPSILON) * r
        return gap * gap if fabs(r - c) > size else 0
    gap, size = fabs(r - c), fabs(r) + p.power * (fabs(p.scaling.x[k]) + fabs(p.scaling.level))
    if not gap > 4 * DBL_EPSILON * (1 + size):
        return -INFINITY
    return max(r, c) + 2 * log(-expm1(-gap / 2))


cdef inline double mass(const Tracked* v) noexcept nogil:
    return v.sum[ROW] + v.sum[COLUMN]


cdef inline double share(const Tracked* v, Form form) noexcept nogil:
    if form == LOGARITHMS:
        return log_add(v.sum[ROW], v.sum[COLUMN])
    return mass(v) * (HEADROOM if form == ON_RECORDS else 1)


cdef void rebuild_tree(const Problem* p, Tracker* t) noexcept nogil:
    cdef const Tracked* vertices = t.sums.vertices
    cdef Form form = t.sums.form
    cdef Index k
    if t.priority == DISAGREEMENT:
        for k in range(p.n):
            t.tree.value[k] = disagreement(p, vertices + k, k, form)
        build_tree(&t.tree, LARGEST)
    else:
        for k in range(p.n):
            t.tree.value[k] = share(vertices + k, form)
        if form == ON_RECORDS:
            fill_urn(&t.urn)
            t.rejections = 0
        else:
            build_tree(&t.tree, LOG_SUM if form == LOGARITHMS else SUM)
            t.peak_total = root_value(&t.tree)
    p.rt.work += p.n


cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil:
    if t.tree.value == NULL:
        open_tree(p.rt, &t.tree, p.n)
        t.sums.leaves = t.tree.value
    if refresh_sums(p, &t.sums) and priority == MASS and t.sums.form == ON_RECORDS:
        if t.urn.ceiling == NULL:
            open_urn(p.rt, &t.urn, p.n, t.tree.value)
    if p.rt.failure:
        return False
    t.priority = priority
    rebuild_tree(p, t)
    return True


cdef inline double no_disagreement(const Tracker* t) noexcept nogil:
    return -INFINITY if t.sums.form == LOGARITHMS else 0


cdef Index largest_disagreement(const Tracker* t) noexcept nogil:
    if not root_value(&t.tree) > no_disagreement(t):
        return -1
    return winner_at(&t.tree, t.tree.height, 0)[0]


cdef Index take_largest_disagreement(const Problem* p, Tracker* t) noexcept nogil:
    cdef Index k = largest_disagreement(t)
    cdef int level
    if k >= 0 and is_out_of_cache(&p.rows.lines):
        set_contender(&t.tree, k, no_disagreement(t))
        t.likely_next = winner_at(&t.tree, t.tree.height, 0)[0]
        # Each of the next dozens is already the winner of some node two levels below the root.
        level = max(t.tree.height - 2, 1)
        fetch_lines(p, &t.sums, t.contender)
        t.contender = winner_at(&t.tree, level, k >> (level * t.tree.shift))[0]
        fetch_offsets(p, &t.sums, t.contender)
    return k


cdef Index draw_from_urn(Problem* p, Tracker* t, uint64_t* random) noexcept nogil:
    cdef Index k
    while True:
        k = draw_ticket(&t.urn, random)
        t.likely_next = coming(&t.urn, 0)
        fetch_lines(p, &t.sums, coming(&t.urn, RECORDS_AHEAD))
        fetch_offsets(p, &t.sums, coming(&t.urn, OFFSETS_AHEAD))
        if uniform(random) * t.urn.ceiling[k] < mass(t.sums.vertices + k):
            return k
        t.rejections += 1
        if 2 * t.rejections > p.n:  # they have cost about as much as lowering the ceilings will
            rebuild_tree(p, t)


cdef Index draw_by_mass(Problem* p, Tracker* t, uint64_t* random) noexcept nogil:
    if t.sums.form == ON_RECORDS:
        return draw_from_urn(p, t, random)
    cdef Index k = draw_leaf(&t.tree, uniform(random))
    cdef uint64_t ahead = random[0]
    # One update moves the masses so little that the next draw can be guessed within a few.
    if t.sums.form == LINEAR and is_out_of_cache(&p.rows.lines):
        t.likely_next = draw_leaf(&t.tree, uniform(&ahead))
        fetch_offsets(p, &t.sums, t.likely_next)
    return k


cdef inline bint follow(Problem* p, Tracker* t, Form form, Priority priority) noexcept nogil:
    """Bring the priorities up to date with the sums. False if the form cannot hold one."""
    cdef TrackedSums sums = t.sums  # copies stay in registers
    cdef Tree tree = t.tree
    cdef bint in_urn = priority == MASS and form == ON_RECORDS
    cdef bint starts_anew = not in_urn and sums.count * tree.height >= p.n  # which is cheaper
    cdef Tracked* v
    cdef Index i, j
    for i in range(sums.count - 1, -1, -1):  # the winner last, so that its path is replayed once
        j = sums.changed[i]
        v = sums.vertices + j
        if not (is_intact(v, sums.cancelled, form) or recompute(p, &t.sums, j)):
            return False
        if starts_anew:
            continue
        if priority == DISAGREEMENT:
            set_contender(&tree, j, disagreement(p, v, j, form))
        elif not in_urn:
            set_share(&tree, j, share(v, form))
        elif mass(v) > tree.value[j]:
            starts_anew = not raise_ceiling(&t.urn, j, share(v, form))
    if priority == MASS and form == LINEAR:
        starts_anew |= not root_value(&tree) > DRIFTED * t.peak_total
    if starts_anew:
        rebuild_tree(p, t)
    return True


cdef inline bint follow_in_form(Problem* p, Tracker* t, Priority priority) noexcept nogil:
    if t.sums.form == LINEAR:  # constants in each call, so that each has a loop of its own
        return follow(p, t, LINEAR, priority)
    if t.sums.form == ON_RECORDS:
        return follow(p, t, ON_RECORDS, priority)
    return follow(p, t, LOGARITHMS, priority)


cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil:
    cdef bint holds = update_and_follow(p, &t.sums, k, t.likely_next)
    cdef Tracked* own = t.sums.vertices + k
    if holds and t.priority == DISAGREEMENT:
        own.sum[COLUMN] = own.sum[ROW]  # what is left is rounding, which no update removes
        holds = follow_in_form(p, t, DISAGREEMENT)
    elif holds:
        holds = follow_in_form(p, t, MASS)
    if not holds:
        return refresh_tracker(p, t, t.priority)
    return not stopped(p.rt, 16 * t.sums.count)
