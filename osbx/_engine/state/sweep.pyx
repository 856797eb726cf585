"""Updates given coordinates. Where a form gives out, it goes on in the next from that update."""

from osbx._engine.base.runtime cimport CHUNK, fetch_add, lines_per_poll, run_ranges, stopped
from osbx._engine.state.entries cimport prepare_both
from osbx._engine.state.forms cimport one_x_changed, use_log_form
from osbx._engine.state.problem cimport WIDE, mark_moved, merge_statistics, no_statistics
from osbx._engine.state.record_update cimport update_records
from osbx._engine.state.records cimport integer_x, outgrow
from osbx._engine.state.update cimport update_linear, update_log


cdef enum:
    # How many updates ahead a line's offset, and then the line itself, is fetched.
    OFFSETS_AHEAD = 12
    LINES_AHEAD = 6

cdef struct Block:
    Problem* p
    const Vertex* members
    Statistics* chunk_stats
    Index failures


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


cdef Index run_updates(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* stats
) noexcept nogil:
    """Return the position of the first update that did not fit, or `high`."""
    cdef Index t
    if p.records.encoding:
        return update_records(p, order, low, high, stats)
    if p.scaling.linear:
        return run_linear(p, order, low, high, stats)
    for t in range(low, high):
        update_log(p, t if order == NULL else order[t], stats)
    return high


cdef inline bint prepare_updates(Problem* p) noexcept nogil:
    return not p.rt.failure and (p.records.encoding or prepare_both(p))


cdef inline void leave_form(Problem* p) noexcept nogil:
    if p.records.encoding:
        outgrow(p)
    else:
        use_log_form(p)


cdef inline Index cost(const Problem* p, Index count) noexcept nogil:
    return count * (2 * stored(&p.rows.lines) // p.n + 8) * (1 if p.scaling.linear else 4)


cdef void update_in_order(Problem* p, const Vertex* order, Index low, Index high) noexcept nogil:
    """Update order[low:high] in turn. A NULL order is the identity, except in linear form."""
    cdef Index end, reached
    while low < high and prepare_updates(p):
        end = low + lines_per_poll(high - low, cost(p, high - low))
        reached = run_updates(p, order, low, end, &p.stats)
        mark_moved(p)
        if reached < end:
            leave_form(p)
        stopped(p.rt, cost(p, reached - low))
        low = reached


cdef void update_one(Problem* p, Index k) noexcept nogil:
    """For a caller that reads the scaling within a sweep. Not for single precision."""
    cdef Vertex vertex = <Vertex>k
    update_in_order(p, &vertex, 0, 1)
    if p.records.encoding and not p.rt.failure:
        p.scaling.x[k] = integer_x(&p.records, k, p.records.encoding == WIDE) * p.records.unit
        one_x_changed(p, k)


cdef void update_chunk(void* argument, Index low, Index high) noexcept nogil:
    cdef Block* block = <Block*>argument
    cdef Statistics stats = no_statistics()
    if run_updates(block.p, block.members, low, high, &stats) < high:
        fetch_add(&block.failures, 1)
    block.chunk_stats[low // CHUNK] = stats


cdef void update_together(
    Problem* p, const Vertex* members, Index count, Statistics* chunk_stats
) noexcept nogil:
    """Update coordinates of one colour in parallel. `chunk_stats` has room for one per CHUNK."""
    cdef Block block = Block(p, members, chunk_stats, 0)
    cdef Index chunk
    if not prepare_updates(p):
        return
    run_ranges(p.rt, update_chunk, &block, count, cost(p, count))
    mark_moved(p)
    if p.rt.failure:
        return
    for chunk in range((count + CHUNK - 1) // CHUNK):
        merge_statistics(&p.stats, chunk_stats + chunk)
    if block.failures:
        # The members do not touch each other, so repeating an update changes nothing.
        leave_form(p)
        update_together(p, members, count, chunk_stats)
