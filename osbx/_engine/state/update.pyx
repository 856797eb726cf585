"""Updates in a given order. Each loop goes on in log form where the linear form gives out."""

from osbx._engine.state.problem cimport Side, empty_tally, mark_moved, prepare_both, use_log_form
from osbx._engine.base.runtime cimport CHUNK, fetch_add, run_ranges, stopped
from osbx._engine.base.types cimport is_dense, line_length, prefetch, stored


cdef enum:
    CACHED_ENTRIES = 65536  # a matrix this small needs no prefetching
    # How many updates ahead a line's offset, and then the line itself, is fetched.
    OFFSETS_AHEAD = 12
    LINES_AHEAD = 6

cdef struct Block:
    Problem* p
    const Vertex* members
    Tally* tallies
    Index failures


cdef inline void fetch_line(const Side* side, Index k) noexcept nogil:
    cdef Index first = side.entries.start[k], last = side.entries.start[k + 1] - 1
    prefetch(side.entries.index + first)
    prefetch(side.entries.index + last)
    prefetch(side.weights + first)
    prefetch(side.weights + (first + last) // 2)
    prefetch(side.weights + last)


cdef Index run_linear(
    Problem* p, const Vertex* order, Index low, Index high, Tally* total
) noexcept nogil:
    """Return the position of the first update that was out of range, or `high`."""
    cdef bint ahead = not is_dense(&p.rows.entries) and stored(&p.rows.entries) > CACHED_ENTRIES
    cdef Tally tally = total[0]
    cdef Index t = low, k
    while t < high:
        if ahead and t + OFFSETS_AHEAD < high:
            k = order[t + OFFSETS_AHEAD]
            prefetch(p.rows.entries.start + k)
            prefetch(p.columns.entries.start + k)
            k = order[t + LINES_AHEAD]
            fetch_line(&p.rows, k)
            fetch_line(&p.columns, k)
            prefetch(p.scale + k)
            prefetch(p.inverse + k)
        if not update_linear(p, order[t], &tally):
            break
        t += 1
    total[0] = tally
    return t


cdef inline Index cost(const Problem* p, Index count) noexcept nogil:
    return count * (2 * stored(&p.rows.entries) // p.n + 8)


cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil:
    """Update order[low:high] in turn. In log form a NULL order stands for the identity."""
    cdef Index end, reached, k
    while low < high and prepare_both(p):
        if p.linear:
            end = min(low + 16 * CHUNK, high)
            reached = run_linear(p, order, low, end, &p.tally)
            mark_moved(p)
            if reached < end:
                use_log_form(p)
            stopped(p.rt, cost(p, reached - low))
            low = reached
        else:
            mark_moved(p)
            while low < high:
                k = low if order == NULL else order[low]
                update_log(p, k, &p.tally)
                if stopped(p.rt, 16 + 8 * line_length(&p.rows.entries, k)):
                    return
                low += 1


cdef void update_chunk(void* argument, Index low, Index high) noexcept nogil:
    cdef Block* block = <Block*>argument
    cdef Tally tally = empty_tally()
    cdef Index t
    if not block.p.linear:
        for t in range(low, high):
            update_log(block.p, block.members[t], &tally)
    elif run_linear(block.p, block.members, low, high, &tally) < high:
        fetch_add(&block.failures, 1)
    block.tallies[low // CHUNK] = tally


cdef void update_together(
    Problem* p, const Vertex* members, Index count, Tally* tallies
) noexcept nogil:
    """Update coordinates of one colour in parallel. `tallies` has room for one per CHUNK."""
    cdef Block block = Block(p, members, tallies, 0)
    cdef Index chunk
    if not prepare_both(p):
        return
    run_ranges(p.rt, update_chunk, &block, count, cost(p, count) * (1 if p.linear else 4))
    mark_moved(p)
    if p.rt.failure:
        return
    for chunk in range((count + CHUNK - 1) // CHUNK):
        p.tally.gap += tallies[chunk].gap
        p.tally.mass += tallies[chunk].mass
        p.tally.skew = max(p.tally.skew, tallies[chunk].skew)
        p.tally.step = max(p.tally.step, tallies[chunk].step)
        p.tally.lightest = min(p.tally.lightest, tallies[chunk].lightest)
        p.tally.heaviest = max(p.tally.heaviest, tallies[chunk].heaviest)
    if block.failures:
        # The members do not touch each other, so repeating an update changes nothing.
        use_log_form(p)
        update_together(p, members, count, tallies)
