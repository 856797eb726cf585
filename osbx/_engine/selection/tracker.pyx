"""Keeps every r_k and c_k up to date, under a tree of priorities, for the adaptive variants.

Sums and priorities are logarithms while the problem is in log form.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt

from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.rng cimport uniform
from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.types cimport line_length, line_start, neighbor
from osbx._engine.state.entries cimport prepare_both
from osbx._engine.state.forms cimport use_log_form
from osbx._engine.state.measure cimport measure
from osbx._engine.state.problem cimport Side, mark_moved
from osbx._engine.state.sums cimport linear_sum, log_sum, relative_log
from osbx._engine.state.update cimport update_linear, update_log

# A sum that falls this far below its peak has lost digits, and is computed afresh.
cdef double CANCELLED = 1e-3
cdef double LOG_CANCELLED = log(CANCELLED)


cdef inline double nothing(const Problem* p) noexcept nogil:
    return 0 if p.scaling.linear else -INFINITY


cdef inline double priority_of(const Problem* p, const Tracker* t, Index k) noexcept nogil:
    cdef double r = p.sums.row[k], c = p.sums.column[k], gap
    if t.priority == MASS:
        return r + c if p.scaling.linear else log_add(r, c)
    # Rounding noise in heavy rows must not starve the light ones.
    if p.scaling.linear:
        gap = sqrt(r) - sqrt(c)
        return gap * gap if fabs(r - c) > 4 * DBL_EPSILON * r else 0
    gap = fabs(r - c)
    if not gap > 4 * DBL_EPSILON * (1 + fabs(r) + p.power * (fabs(p.scaling.x[k]) + fabs(p.scaling.level))):
        return -INFINITY
    return max(r, c) + 2 * log(-expm1(-gap / 2))


cdef inline double combined(const Problem* p, const Tracker* t, Index node) noexcept nogil:
    cdef double left = t.tree[2 * node], right = t.tree[2 * node + 1]
    if t.priority == DISAGREEMENT:
        return max(left, right)
    return left + right if p.scaling.linear else log_add(left, right)


cdef void rebuild_tree(const Problem* p, Tracker* t) noexcept nogil:
    cdef Index k
    for k in range(t.leaves):
        t.tree[t.leaves + k] = priority_of(p, t, k) if k < p.n else nothing(p)
    for k in range(t.leaves - 1, 0, -1):
        t.tree[k] = combined(p, t, k)


cdef inline void reprioritize(const Problem* p, Tracker* t, Index k) noexcept nogil:
    cdef Index node = t.leaves + k
    cdef double value = priority_of(p, t, k)
    while t.tree[node] != value:
        t.tree[node] = value
        node //= 2
        if node == 0:
            break
        value = combined(p, t, node)


cdef bint refresh_tracker(Problem* p, Tracker* t, Priority priority) noexcept nogil:
    """Start again from exact sums. False after a failure."""
    cdef Index k
    if t.tree == NULL:
        t.leaves = t.height = 1
        while t.leaves < p.n:
            t.leaves *= 2
            t.height += 1
        t.tree = take_doubles(p.rt, 2 * t.leaves)
        t.row_peak = take_doubles(p.rt, p.n)
        t.column_peak = take_doubles(p.rt, p.n)
    measure(p)
    if not prepare_both(p):
        return False
    t.priority = priority
    for k in range(p.n):
        t.row_peak[k], t.column_peak[k] = p.sums.row[k], p.sums.column[k]
    rebuild_tree(p, t)
    return True


cdef const double* priorities(const Tracker* t) noexcept nogil:
    return t.tree + t.leaves


cdef Index largest_disagreement(const Problem* p, const Tracker* t) noexcept nogil:
    """The lowest such index, or -1 if every row equals its column to rounding."""
    cdef Index node = 1
    if not t.tree[1] > nothing(p):
        return -1
    while node < t.leaves:
        node = 2 * node + (t.tree[2 * node + 1] > t.tree[2 * node])
    return min(node - t.leaves, p.n - 1)


cdef Index draw_by_mass(const Problem* p, const Tracker* t, uint64_t* random) noexcept nogil:
    cdef Index node = 1
    cdef double target = uniform(random), share
    while node < t.leaves:
        node *= 2
        share = t.tree[node] / t.tree[1] if p.scaling.linear else exp(t.tree[node] - t.tree[1])
        if target >= share and t.tree[node + 1] > nothing(p):
            target -= share
            node += 1
    return min(node - t.leaves, p.n - 1)


cdef void recompute(Problem* p, Tracker* t, Index k) noexcept nogil:
    if p.scaling.linear:
        p.sums.row[k] = linear_sum(&p.rows, k, p.scaling.inverse) * p.scaling.scale[k]
        p.sums.column[k] = linear_sum(&p.columns, k, p.scaling.scale) * p.scaling.inverse[k]
    else:
        p.sums.row[k] = relative_log(p, log_sum(p, &p.rows, k))
        p.sums.column[k] = relative_log(p, log_sum(p, &p.columns, k))
    t.row_peak[k], t.column_peak[k] = p.sums.row[k], p.sums.column[k]
    p.rt.work += line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k)


cdef void pass_on(
    Problem* p, Tracker* t, const Side* side, Index k, double change, bint update_tree
) noexcept nogil:
    """Correct the sums of k's neighbours along one side, after an update of k.

    In linear form `change` is the rise of k's factor in these entries: its scale along the row,
    and its inverse along the column. In log form it is the rise of x[k], for either side.
    """
    cdef bint along_row = side == &p.rows, intact
    cdef double* sums = p.sums.column if along_row else p.sums.row
    cdef double* peaks = t.column_peak if along_row else t.row_peak
    cdef const double* factors = p.scaling.inverse if along_row else p.scaling.scale
    cdef double sign = 1 if along_row else -1, share
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if j == k:
            continue
        if p.scaling.linear:
            sums[j] += fabs(side.weights[e]) * factors[j] * change
            intact = sums[j] > CANCELLED * peaks[j]
        else:
            share = p.power * (side.logs[e] + sign * (p.scaling.x[k] - p.scaling.x[j]) - p.scaling.level) - sums[j]
            sums[j] += log1p(exp(share) - exp(share - p.power * sign * change))
            intact = peaks[j] + LOG_CANCELLED < sums[j] < INFINITY
        if intact:
            peaks[j] = max(peaks[j], sums[j])
        else:
            peaks[j] = INFINITY  # asks `repair` for a recomputation
        if update_tree and intact:
            reprioritize(p, t, j)


cdef void repair(Problem* p, Tracker* t, const Side* side, Index k) noexcept nogil:
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if t.row_peak[j] == INFINITY or t.column_peak[j] == INFINITY:
            recompute(p, t, j)
            reprioritize(p, t, j)


cdef bint update_tracked(Problem* p, Tracker* t, Index k) noexcept nogil:
    """Update k and everything that depends on it. False after a failure."""
    cdef Index degree = line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k)
    cdef bint few = degree * t.height < 2 * t.leaves
    cdef double row_change = -p.scaling.scale[k], column_change = -p.scaling.inverse[k]
    if not p.scaling.linear:
        row_change = -p.scaling.x[k]
        update_log(p, k, &p.stats)
        column_change = row_change = row_change + p.scaling.x[k]
    elif update_linear(p, k, &p.stats):
        row_change += p.scaling.scale[k]
        column_change += p.scaling.inverse[k]
    else:
        use_log_form(p)
        return refresh_tracker(p, t, t.priority) and update_tracked(p, t, k)
    mark_moved(p)
    pass_on(p, t, &p.rows, k, row_change, few)
    pass_on(p, t, &p.columns, k, column_change, few)
    repair(p, t, &p.rows, k)
    repair(p, t, &p.columns, k)
    recompute(p, t, k)
    if t.priority == DISAGREEMENT:
        p.sums.column[k] = p.sums.row[k]  # what is left is rounding, which no update removes
    if few:
        reprioritize(p, t, k)
    else:
        rebuild_tree(p, t)
    return not stopped(p.rt, 16 * degree)
