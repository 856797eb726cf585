"""Keeps every r_k and c_k up to date from one update to the next.

These sums only choose the next coordinate. Its update adds its row and column afresh.
"""

from libc.math cimport exp, fabs, log, log1p
from libc.stdint cimport int32_t

from osbx._engine.balance.record_update cimport update_from_sums
from osbx._engine.balance.update cimport rescale
from osbx._engine.base.runtime cimport stopped, take
from osbx._engine.base.simd cimport MOST_LANES, NarrowEntry, RecordSums, kernels
from osbx._engine.base.types cimport Lines, line_length, line_start, neighbor, prefetch
from osbx._engine.solver.forms cimport prepare_both, use_log_form
from osbx._engine.solver.measure cimport measure
from osbx._engine.solver.problem cimport NARROW, SINGLE, UNPACKED, Records, Side, mark_moved
from osbx._engine.solver.records cimport are_usable, integer_x, write_back
from osbx._engine.solver.sums cimport linear_sum, log_sum, relative_log
from osbx._engine.solver.sweep cimport fetch_line, is_out_of_cache, update_one


cdef enum:
    ENTRIES_PER_LINE = 8  # of the cache
    FETCHED_LINES = 4
    MOST_FETCHED = 64  # neighbours; a hub that proves not to be next must not cost much

cdef double CANCELLED = 1e-5
cdef double CANCELLED_ON_RECORDS = 1e-2


cdef inline void set_sums(TrackedSums* s, Index k, double row, double column) noexcept nogil:
    s.vertices[k].sum[ROW], s.vertices[k].sum[COLUMN] = row, column
    s.vertices[k].peak = max(row, column)


cdef inline double own_factor(const Records* r, Index k) noexcept nogil:
    """What the terms of k's row lack. Those of integers lack nothing."""
    return (<float*>r.arrays.scaling)[k] if r.encoding == SINGLE else 1


cdef inline RecordSums terms_of(const Problem* p, Index k, float* terms) noexcept nogil:
    cdef const Records* r = &p.records
    cdef double unit = 0 if r.encoding == SINGLE else p.power * r.unit
    return kernels.record_terms(&r.arrays, <Vertex>k, <int32_t>r.shift, unit, terms)


cdef inline bint sum_record(Problem* p, TrackedSums* s, Index k) noexcept nogil:
    """False if k's sums are out of range."""
    cdef RecordSums sums = terms_of(p, k, s.terms)
    cdef double factor = own_factor(&p.records, k)
    set_sums(s, k, sums.row * factor, sums.column / factor)
    return are_usable(sums)


cdef bint sum_all_records(Problem* p, TrackedSums* s) noexcept nogil:
    cdef const Index* start = p.records.arrays.start
    cdef Index k, longest = 0
    if s.terms == NULL:
        for k in range(p.n):
            longest = max(longest, start[k + 1] - start[k])
        s.terms = <float*>take(p.rt, longest + MOST_LANES, sizeof(float))
    for k in range(p.n):
        if stopped(p.rt, start[k + 1] - start[k]) or not sum_record(p, s, k):
            return False
    return True


cdef bint measure_all(Problem* p, TrackedSums* s) noexcept nogil:
    """For sums that are followed on the matrix itself. Integer records still make the updates."""
    cdef Index k
    if s.form == ON_RECORDS:
        write_back(p)
    if p.records.encoding == SINGLE:
        p.records.encoding = UNPACKED
    measure(p)
    s.form, s.cancelled = LINEAR, CANCELLED
    if not p.scaling.linear:
        s.form, s.cancelled = LOGARITHMS, log(CANCELLED)
    for k in range(p.n if prepare_both(p) else 0):
        set_sums(s, k, p.sums.row[k], p.sums.column[k])
    return not p.rt.failure


cdef bint refresh_sums(Problem* p, TrackedSums* s) noexcept nogil:
    cdef Index k
    if s.vertices == NULL:
        s.vertices = <Tracked*>take(p.rt, p.n, sizeof(Tracked))
        s.changed = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
        for k in range(0 if p.rt.failure else p.n):
            s.vertices[k].visit = 0
    if p.rt.failure:
        return False
    if p.records.encoding in (SINGLE, NARROW) and sum_all_records(p, s):
        s.form, s.cancelled = ON_RECORDS, CANCELLED_ON_RECORDS
        return True
    return measure_all(p, s)


cdef bint recompute(Problem* p, TrackedSums* s, Index k) noexcept nogil:
    if s.form == ON_RECORDS:
        p.rt.work += p.records.arrays.start[k + 1] - p.records.arrays.start[k]
        return sum_record(p, s, k)
    if s.form == LINEAR:
        set_sums(
            s, k, linear_sum(&p.rows, k, p.scaling.inverse) * p.scaling.scale[k],
            linear_sum(&p.columns, k, p.scaling.scale) * p.scaling.inverse[k],
        )
    else:
        set_sums(
            s, k, relative_log(p, log_sum(p, &p.rows, k)),
            relative_log(p, log_sum(p, &p.columns, k)),
        )
    p.rt.work += line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k)
    return True


cdef inline void receive(TrackedSums* s, Index j, int side, double total) noexcept nogil:
    """Give a neighbour its new sum, and list it once."""
    cdef Tracked* vertex = s.vertices + j
    vertex.sum[side] = total
    if vertex.visit != s.visit:
        vertex.visit, s.changed[s.count] = s.visit, <Vertex>j
        s.count += 1


cdef inline void pass_on(
    const Problem* p, TrackedSums* sums, int along, Index k, double change, bint linear
) noexcept nogil:
    """Correct the sums of k's neighbours along its row or column.

    In linear form `change` is the rise of k's factor in these entries: its scale along the row,
    and its inverse along the column. In log form it is the rise of x[k], for either side.
    """
    cdef TrackedSums s = sums[0]  # a copy stays in registers
    cdef Side side = p.rows if along == ROW else p.columns
    cdef const double* factors = p.scaling.inverse if along == ROW else p.scaling.scale
    cdef const double* x = p.scaling.x
    cdef double sign = 1 if along == ROW else -1, total, share
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if j == k:
            continue
        total = s.vertices[j].sum[1 - along]
        if linear:
            total += fabs(side.weights[e]) * factors[j] * change
        else:
            share = p.power * (side.logs[e] + sign * (x[k] - x[j]) - p.scaling.level) - total
            total += log1p(exp(share) - exp(share - p.power * sign * change))
        receive(&s, j, 1 - along, total)
    sums.count = s.count


cdef inline void fetch_neighbors(
    const TrackedSums* s, const Lines* lines, const double* factors, Index k
) noexcept nogil:
    cdef Index e
    for e in range(lines.start[k], lines.start[k + 1]):
        prefetch(factors + lines.index[e])
        prefetch(s.vertices + lines.index[e])
        prefetch(s.leaves + lines.index[e])


cdef void fetch_offsets(const Problem* p, const TrackedSums* s, Index k) noexcept nogil:
    prefetch(s.vertices + k)
    prefetch(s.leaves + k)
    if s.form == ON_RECORDS:
        prefetch(p.records.arrays.start + k)
    elif is_out_of_cache(&p.rows.lines):
        prefetch(p.rows.lines.start + k)
        prefetch(p.columns.lines.start + k)


cdef void fetch_lines(const Problem* p, const TrackedSums* s, Index k) noexcept nogil:
    """The second step."""
    cdef const Index* start = p.records.arrays.start
    cdef Index line
    if s.form == ON_RECORDS:
        for line in range(FETCHED_LINES):
            prefetch(
                <NarrowEntry*>p.records.arrays.entries
                + min(start[k] + line * ENTRIES_PER_LINE, start[k + 1])
            )
    elif s.form == LINEAR:
        fetch_line(&p.rows, k)
        fetch_line(&p.columns, k)


cdef bint update_in_same_form(Problem* p, TrackedSums* s, Index k) noexcept nogil:
    """Update k and its own sums. False if the problem has had to leave its form."""
    cdef bint linear = p.scaling.linear
    cdef double row, column
    if not linear or p.records.encoding:
        update_one(p, k)
        return not p.rt.failure and p.scaling.linear == linear and recompute(p, s, k)
    row = linear_sum(&p.rows, k, p.scaling.inverse)
    column = linear_sum(&p.columns, k, p.scaling.scale)
    if not rescale(p, k, row, column, &p.stats):
        use_log_form(p)
        update_one(p, k)
        return False
    mark_moved(p)
    set_sums(s, k, row * p.scaling.scale[k], column * p.scaling.inverse[k])
    return True


cdef inline bint follow_on_lines(
    Problem* p, TrackedSums* s, Index k, Index likely_next
) noexcept nogil:
    cdef double scale = p.scaling.scale[k], inverse = p.scaling.inverse[k], x = p.scaling.x[k]
    cdef bint fetch = s.form == LINEAR and is_out_of_cache(&p.rows.lines)
    if fetch:
        fetch_lines(p, s, k)
        fetch_neighbors(s, &p.rows.lines, p.scaling.inverse, k)
        fetch_neighbors(s, &p.columns.lines, p.scaling.scale, k)
    if not update_in_same_form(p, s, k):
        return False
    if fetch:
        fetch_lines(p, s, likely_next)
    if s.form == LINEAR:
        pass_on(p, s, ROW, k, p.scaling.scale[k] - scale, True)
        pass_on(p, s, COLUMN, k, p.scaling.inverse[k] - inverse, True)
    else:
        pass_on(p, s, ROW, k, p.scaling.x[k] - x, False)
        pass_on(p, s, COLUMN, k, p.scaling.x[k] - x, False)
    p.rt.work += 8 * (line_length(&p.rows.lines, k) + line_length(&p.columns.lines, k))
    return True


cdef inline void fetch_ends_of_record(const Records* r, TrackedSums* s, Index k) noexcept nogil:
    cdef const NarrowEntry* entries = <NarrowEntry*>r.arrays.entries
    cdef Index e
    for e in range(r.arrays.start[k], min(r.arrays.start[k + 1], r.arrays.start[k] + MOST_FETCHED)):
        prefetch(s.vertices + entries[e].other)
        prefetch(s.leaves + entries[e].other)
        prefetch(<float*>r.arrays.scaling + entries[e].other)
    s.fetched = k


cdef inline bint follow_on_record(
    Problem* p, TrackedSums* sums, Vertex k, Index likely_next
) noexcept nogil:
    cdef TrackedSums s = sums[0]
    cdef const Records* r = &p.records
    cdef const NarrowEntry* entries = <NarrowEntry*>r.arrays.entries + r.arrays.start[k]
    cdef Index degree = r.arrays.start[k + 1] - r.arrays.start[k], t, j
    cdef double before = own_factor(r, k), x = integer_x(r, k, False)
    cdef double[2] change  # of k's factor in its row and in its column
    cdef int along
    if s.fetched != k:
        fetch_ends_of_record(r, sums, k)
    cdef RecordSums own = terms_of(p, k, s.terms)
    if not update_from_sums(p, k, own):
        if measure_all(p, sums):
            update_one(p, k)
        return False
    fetch_ends_of_record(r, sums, likely_next)
    cdef double after = own_factor(r, k)
    if r.encoding != SINGLE:
        after = exp(p.power * r.unit * (integer_x(r, k, False) - x))
    set_sums(&s, k, own.row * after, own.column / after)
    change[ROW], change[COLUMN] = after - before, 1 / after - 1 / before
    for t in range(degree):
        j, along = entries[t].other, entries[t].value & 1
        receive(&s, j, 1 - along, s.vertices[j].sum[1 - along] + s.terms[t] * change[along])
    sums.count = s.count
    p.rt.work += 8 * degree
    return True


cdef bint update_and_follow(Problem* p, TrackedSums* s, Index k, Index likely_next) noexcept nogil:
    s.visit += 1
    s.changed[0], s.count = <Vertex>k, 1
    if s.form == ON_RECORDS:
        return follow_on_record(p, s, <Vertex>k, likely_next)
    return follow_on_lines(p, s, k, likely_next)
