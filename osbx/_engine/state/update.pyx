"""Updates in a given order. Each loop goes on in log form where the linear form gives out."""

from osbx._engine.base.runtime cimport CHUNK, fetch_add, run_ranges, stopped
from osbx._engine.base.types cimport is_dense, line_length, prefetch, stored
from osbx._engine.state.entries cimport prepare_both
from osbx._engine.state.forms cimport use_log_form
from osbx._engine.state.problem cimport Side, mark_moved, merge_statistics, no_statistics


cdef enum:
    CACHED_ENTRIES = 65536  # a matrix this small needs no prefetching
    # How many updates ahead a line's offset, and then the line itself, is fetched.
    OFFSETS_AHEAD = 12
    LINES_AHEAD = 6

cdef struct Block:
    Problem* p
    const Vertex* members
    Statistics* chunk_stats
    Index failures


cdef inline void fetch_line(const Side* side, Index k) noexcept nogil:
    cdef Index first = side.lines.start[k], last = side.lines.start[k + 1] - 1
    prefetch(side.lines.index + first)
    prefetch(side.lines.index + last)
    prefetch(side.weights + first)
    prefetch(side.weights + (first + last) // 2)
    prefetch(side.weights + last)


cdef Index run_linear(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* total
) noexcept nogil:
    """Return the position of the first update that was out of range, or `high`."""
    cdef bint ahead = not is_dense(&p.rows.lines) and stored(&p.rows.lines) > CACHED_ENTRIES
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


cdef inline Index cost(const Problem* p, Index count) noexcept nogil:
    return count * (2 * stored(&p.rows.lines) // p.n + 8)


cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil:
    """Update order[low:high] in turn. In log form a NULL order stands for the identity."""
    cdef Index end, reached, k
    while low < high and prepare_both(p):
        if p.scaling.linear:
            end = min(low + 16 * CHUNK, high)
            reached = run_linear(p, order, low, end, &p.stats)
            mark_moved(p)
            if reached < end:
                use_log_form(p)
            stopped(p.rt, cost(p, reached - low))
            low = reached
        else:
            mark_moved(p)
            while low < high:
                k = low if order == NULL else order[low]
                update_log(p, k, &p.stats)
                if stopped(p.rt, 16 + 8 * line_length(&p.rows.lines, k)):
                    return
                low += 1


cdef void update_chunk(void* argument, Index low, Index high) noexcept nogil:
    cdef Block* block = <Block*>argument
    cdef Statistics stats = no_statistics()
    cdef Index t
    if not block.p.scaling.linear:
        for t in range(low, high):
            update_log(block.p, block.members[t], &stats)
    elif run_linear(block.p, block.members, low, high, &stats) < high:
        fetch_add(&block.failures, 1)
    block.chunk_stats[low // CHUNK] = stats


cdef void update_together(
    Problem* p, const Vertex* members, Index count, Statistics* chunk_stats
) noexcept nogil:
    """Update coordinates of one colour in parallel. `chunk_stats` has room for one per CHUNK."""
    cdef Block block = Block(p, members, chunk_stats, 0)
    cdef Index chunk
    if not prepare_both(p):
        return
    run_ranges(p.rt, update_chunk, &block, count, cost(p, count) * (1 if p.scaling.linear else 4))
    mark_moved(p)
    if p.rt.failure:
        return
    for chunk in range((count + CHUNK - 1) // CHUNK):
        merge_statistics(&p.stats, chunk_stats + chunk)
    if block.failures:
        # The members do not touch each other, so repeating an update changes nothing.
        use_log_form(p)
        update_together(p, members, count, chunk_stats)
