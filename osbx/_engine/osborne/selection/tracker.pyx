"""Keeps every r_k and c_k up to date, under a tree of priorities, for the adaptive variants.

Sums and priorities are logarithms while the problem is in log form. They only choose the next
coordinate: its update adds its row and column afresh.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt

from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.rng cimport uniform
from osbx._engine.base.runtime cimport stopped, take
from osbx._engine.base.types cimport Lines, line_length, line_start, neighbor, prefetch
from osbx._engine.osborne.selection.tree cimport (
    LARGEST, LOG_SUM, SUM, build_tree, draw_leaf, open_tree, root_value, set_leaf, winner_at,
)
from osbx._engine.osborne.update cimport rescale
from osbx._engine.state.entries cimport prepare_both
from osbx._engine.state.forms cimport use_log_form
from osbx._engine.state.measure cimport measure
from osbx._engine.state.problem cimport Side, mark_moved
from osbx._engine.state.sums cimport linear_sum, log_sum, relative_log
from osbx._engine.state.sweep cimport fetch_line, is_out_of_cache, update_one


cdef enum:
    ROW = 0
    COLUMN = 1

# A sum that falls this far below its peak has lost digits, and is computed afresh.
cdef double CANCELLED = 1e-5
cdef double LOG_CANCELLED = log(CANCELLED)


cdef inline double priority_of(const Problem* p, const Tracker* t, Index k) noexcept nogil:
    cdef double r = t.vertices[k].sum[ROW], c = t.vertices[k].sum[COLUMN], gap
    if t.priority == MASS:
        return r + c if p.scaling.linear else log_add(r, c)
    # Rounding noise in heavy rows must not starve the light ones.
    if p.scaling.linear:
        gap = sqrt(r) - sqrt(c)
        return gap * gap if fabs(r - c) > 4 * DBL_EPSILON * r else 0
    gap = fabs(r - c)
    cdef double size = fabs(r) + p.power * (fabs(p.scaling.x[k]) + fabs(p.scaling.level))
    if not gap > 4 * DBL_EPSILON * (1 + size):
        return -INFINITY
    return max(r, c) + 2 * log(-expm1(-gap / 2))


cdef void rebuild_tree(const Problem* p, Tracker* t) noexcept nogil:
    cdef Index k
    for k in range(p.n):
        t.tree.value[k] = priority_of(p, t, k)
    if t.priority == DISAGREEMENT:
        build_tree(&t.tree, LARGEST)
    else:
        build_tree(&t.tree, SUM if p.scaling.linear else LOG_SUM)
    t.peak_total = root_value(&t.tree)
    p.rt.work += p.n


cdef inline void set_sums(Tracker* t, Index k, double row, double column) noexcept nogil:
    t.vertices[k].sum[ROW] = t.vertices[k].peak[ROW] = row
    t.vertices[k].sum[COLUMN] = t.vertices[k].peak[COLUMN] = column


cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil:
    """Start again from exact sums. False after a failure."""
    cdef Index k
    if t.vertices == NULL:
        t.vertices = <Tracked*>take(p.rt, p.n, sizeof(Tracked))
        open_tree(p.rt, &t.tree, p.n)
    measure(p)
    if not prepare_both(p):
        return False
    t.priority = priority
    for k in range(p.n):
        set_sums(t, k, p.sums.row[k], p.sums.column[k])
    rebuild_tree(p, t)
    return True


cdef Index largest_disagreement(const Problem* p, const Tracker* t) noexcept nogil:
    """The lowest such index, or -1 if every row equals its column to rounding."""
    if not root_value(&t.tree) > (0 if p.scaling.linear else -INFINITY):
        return -1
    return winner_at(&t.tree, t.tree.height, 0)[0]


cdef Index take_largest_disagreement(const Problem* p, Tracker* t) noexcept nogil:
    """The same, for an update. Its disagreement is cleared now, which shows the likely next."""
    cdef Index k = largest_disagreement(p, t)
    if k >= 0:
        set_leaf(&t.tree, k, 0 if p.scaling.linear else -INFINITY)
        t.likely_next = winner_at(&t.tree, t.tree.height, 0)[0]
    return k


cdef Index draw_by_mass(const Problem* p, Tracker* t, uint64_t* random) noexcept nogil:
    """One update moves the masses so little that the next draw can be guessed within a few."""
    cdef Index k = draw_leaf(&t.tree, uniform(random))
    cdef uint64_t ahead = random[0]
    if is_out_of_cache(&p.rows.lines) and p.scaling.linear:
        t.likely_next = draw_leaf(&t.tree, uniform(&ahead))
    return k


cdef void recompute(Problem* p, Tracker* t, Index k) noexcept nogil:
    if p.scaling.linear:
        set_sums(
            t, k, linear_sum(&p.rows, k, p.scaling.inverse) * p.scaling.scale[k],
            linear_sum(&p.columns, k, p.scaling.scale) * p.scaling.inverse[k],
        )
    else:
        set_sums(
            t, k, relative_log(p, log_sum(p, &p.rows, k)),
            relative_log(p, log_sum(p, &p.columns, k)),
        )
    p.rt.work += line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k)


cdef inline bint pass_on(
    Problem* p, Tracker* t, int along, Index k, double change, bint linear, bint update_tree
) noexcept nogil:
    """Correct the sums of k's neighbours along its row or column. False if one has cancelled.

    In linear form `change` is the rise of k's factor in these entries: its scale along the row,
    and its inverse along the column. In log form it is the rise of x[k], for either side.
    """
    cdef Side side = p.rows if along == ROW else p.columns
    cdef const double* factors = p.scaling.inverse if along == ROW else p.scaling.scale
    cdef const double* x = p.scaling.x
    cdef double sign = 1 if along == ROW else -1, total, peak, share
    cdef bint intact, all_intact = True
    cdef int across = 1 - along
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if j == k:
            continue
        total, peak = t.vertices[j].sum[across], t.vertices[j].peak[across]
        if linear:
            total += fabs(side.weights[e]) * factors[j] * change
            intact = total > CANCELLED * peak
        else:
            share = p.power * (side.logs[e] + sign * (x[k] - x[j]) - p.scaling.level) - total
            total += log1p(exp(share) - exp(share - p.power * sign * change))
            intact = peak + LOG_CANCELLED < total < INFINITY
        if intact:
            t.vertices[j].sum[across], t.vertices[j].peak[across] = total, max(peak, total)
            if update_tree:
                set_leaf(&t.tree, j, priority_of(p, t, j))
        else:
            t.vertices[j].peak[across] = INFINITY  # asks `repair` for a recomputation
            all_intact = False
    return all_intact


cdef void repair(Problem* p, Tracker* t, const Side* side, Index k) noexcept nogil:
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if max(t.vertices[j].peak[ROW], t.vertices[j].peak[COLUMN]) == INFINITY:
            recompute(p, t, j)
            set_leaf(&t.tree, j, priority_of(p, t, j))


cdef inline void fetch_neighbors(
    const Tracker* t, const Lines* lines, const double* factors, Index k
) noexcept nogil:
    cdef Index e
    for e in range(lines.start[k], lines.start[k + 1]):
        prefetch(factors + lines.index[e])
        prefetch(t.vertices + lines.index[e])
        prefetch(t.tree.value + lines.index[e])


cdef bint update_in_same_form(Problem* p, Tracker* t, Index k) noexcept nogil:
    """Update k and its own sums. False if the problem has had to leave its form."""
    cdef bint linear = p.scaling.linear
    cdef double row, column
    if not linear or p.records.encoding:
        update_one(p, k)
        if p.rt.failure or p.scaling.linear != linear:
            return False
        recompute(p, t, k)
        return True
    row = linear_sum(&p.rows, k, p.scaling.inverse)
    column = linear_sum(&p.columns, k, p.scaling.scale)
    if not rescale(p, k, row, column, &p.stats):
        use_log_form(p)
        update_one(p, k)
        return False
    mark_moved(p)
    set_sums(t, k, row * p.scaling.scale[k], column * p.scaling.inverse[k])
    return True


cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil:
    """Update k and everything that depends on it. False after a failure."""
    cdef Index degree = line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k)
    cdef bint few = degree * t.tree.height < 2 * p.n, intact  # else a new tree is cheaper
    cdef double scale = p.scaling.scale[k], inverse = p.scaling.inverse[k], x = p.scaling.x[k]
    cdef bint fetch = is_out_of_cache(&p.rows.lines) and p.scaling.linear
    if fetch:
        prefetch(p.rows.lines.start + t.likely_next)
        prefetch(p.columns.lines.start + t.likely_next)
        prefetch(t.vertices + t.likely_next)
        fetch_line(&p.rows, k)
        fetch_line(&p.columns, k)
        fetch_neighbors(t, &p.rows.lines, p.scaling.inverse, k)
        fetch_neighbors(t, &p.columns.lines, p.scaling.scale, k)
    if not update_in_same_form(p, t, k):
        return refresh_tracker(p, t, t.priority)
    if fetch:
        fetch_line(&p.rows, t.likely_next)
        fetch_line(&p.columns, t.likely_next)
    if p.scaling.linear:
        intact = pass_on(p, t, ROW, k, p.scaling.scale[k] - scale, True, few)
        intact &= pass_on(p, t, COLUMN, k, p.scaling.inverse[k] - inverse, True, few)
    else:
        intact = pass_on(p, t, ROW, k, p.scaling.x[k] - x, False, few)
        intact &= pass_on(p, t, COLUMN, k, p.scaling.x[k] - x, False, few)
    if not intact:
        repair(p, t, &p.rows, k)
        repair(p, t, &p.columns, k)
    if t.priority == DISAGREEMENT:  # what is left is rounding, which no update removes
        t.vertices[k].sum[COLUMN] = t.vertices[k].sum[ROW]
    set_leaf(&t.tree, k, priority_of(p, t, k))
    if not few or (t.tree.combine == SUM and not root_value(&t.tree) > CANCELLED * t.peak_total):
        rebuild_tree(p, t)
    return not stopped(p.rt, 16 * degree)
