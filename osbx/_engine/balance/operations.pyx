"""Osborne's operations. The graph has an edge for each entry, and no supplies.

Source: Osborne, J. ACM 7, 1960.
"""

from libc.math cimport fabs, log

from osbx._engine.balance.cyclic cimport LocalForm, local_sweep, sum_by_rows
from osbx._engine.balance.direct_steps cimport Direct, direct_cost, direct_sweep
from osbx._engine.balance.hessenberg cimport Hessenberg, hessenberg_sweep, open_hessenberg
from osbx._engine.balance.record_update cimport update_records
from osbx._engine.balance.selection.variants cimport Selector, colors_of_part, sweep_as_chosen
from osbx._engine.balance.update cimport update_linear, update_log
from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport run_ranges, take
from osbx._engine.base.simd cimport (
    DOUBLE, FLOAT, LEAST_BAND_ORDER, TINY_ORDER, Array, Band, kernels,
)
from osbx._engine.base.types cimport Index, Vertex, is_dense, prefetch, stored
from osbx._engine.matrix.array cimport contiguous_lines
from osbx._engine.solver.forms cimport prepare_both, prepare_rows
from osbx._engine.solver.measure cimport add_in_parts, strict_imbalance
from osbx._engine.solver.methods cimport (
    NEWTON_IF_SLOW, has_trait, may_adapt, opening_sweeps_are_slow,
)
from osbx._engine.solver.operations cimport Advice
from osbx._engine.solver.problem cimport Problem, Statistics, is_absorbed
from osbx._engine.solver.records cimport pack, write_back
from osbx._engine.solver.stopping_rule cimport Progress
from osbx._engine.solver.sums cimport linear_sum
from osbx._engine.solver.sweep cimport fetch_line, is_out_of_cache, update_all, update_in_order
from osbx._engine.solver.usual_operations cimport usual_operations

# What Osborne's sweeps keep between them. Zeroed, each part makes its arrays on first use.
cdef struct Kept:
    Selector selector
    LocalForm local
    Hessenberg hessenberg
    Direct direct
    bint is_opening  # the sweeps make every update at once, or balance cuts


cdef inline Kept* kept_by(const Problem* p) noexcept nogil:
    return <Kept*>p.kept


# The row and column sums of a square matrix in linear form, by the quickest way that serves.

cdef struct Pass:
    Problem* p
    Array array
    bint squared


cdef void sum_lines(void* argument, Index low, Index high, double* columns) noexcept nogil:
    cdef const Pass* work = <Pass*>argument
    cdef Problem* p = work.p
    cdef Band band = Band(
        p.n, low, high, work.array.data + low * work.array.line_stride, work.array.line_stride,
        p.full.rounded, p.scaling.scale, p.scaling.inverse, p.sums.row, columns,
    )
    kernels.sum_both_ways(&band, work.array.kind, work.squared)


cdef Array weights_to_read(Problem* p, bint* squared) noexcept nogil:
    squared[0] = p.power == 2 and not is_absorbed(p)
    if is_absorbed(p) or p.power not in (1, 2):
        prepare_rows(p)
        return contiguous_lines(p.rows.weights, DOUBLE, p.n)
    if p.full.rough:
        return contiguous_lines(p.full.rounded, FLOAT, p.n)
    if p.rows.lines.value == NULL:
        return p.full.array[0]
    return contiguous_lines(p.rows.lines.value, DOUBLE, p.n)


cdef void sum_both_ways(Problem* p) noexcept nogil:
    """Store each row and column sum of a dense matrix without its own factor, in one pass."""
    cdef Pass work
    work.p = p
    work.array = weights_to_read(p, &work.squared)
    add_in_parts(p, sum_lines, &work, p.n, p.n, p.sums.column)


cdef inline bint needs_no_running_sums(const Problem* p) noexcept nogil:
    """Only cyclic sweeps do, and the first measurement of a full matrix is for other ones."""
    cdef const Kept* kept = kept_by(p)
    return p.n >= LEAST_BAND_ORDER and (
        kept.is_opening or kept.direct.is_stepping or p.n <= TINY_ORDER
        or (p.full.is_full and p.sweeps == 0)
    )


cdef void sum_linear_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = <Problem*>argument
    cdef Index k
    for k in range(low, high):
        p.sums.row[k] = linear_sum(&p.rows, k, p.scaling.inverse)
    for k in range(low, high):
        p.sums.column[k] = linear_sum(&p.columns, k, p.scaling.scale)


cdef bint measure_linear(Problem* p) noexcept nogil:
    cdef Index k
    cdef double gap = 0, total = 0, worst = 0, r, c
    cdef bint trusted = True
    if p.sums.by_line and not p.records.encoding and prepare_both(p):
        run_ranges(p.rt, sum_linear_lines, p, p.n, 2 * stored(&p.rows.lines))
    elif needs_no_running_sums(p) and is_dense(&p.rows.lines):
        sum_both_ways(p)
    elif prepare_rows(p):
        sum_by_rows(p, &kept_by(p).selector.running)
    if p.rt.failure:
        return True
    for k in range(p.n):
        trusted &= in_range(p.sums.row[k]) & in_range(p.sums.column[k])
        p.sums.row[k] = r = p.sums.row[k] * p.scaling.scale[k]
        p.sums.column[k] = c = p.sums.column[k] * p.scaling.inverse[k]
        gap += fabs(r - c)
        total += r
        if p.goal.strict:
            worst = max(worst, strict_imbalance(p, k))
    p.sums.imbalance = worst if p.goal.strict else gap / total
    p.sums.potential = p.sums.log_total = p.power * p.scaling.level + log(total)
    return trusted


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
    cdef Operations ops = usual_operations()
    ops.kept_size = sizeof(Kept)
    ops.part_of = colors_of_part
    ops.sweep = sweep
    ops.opening_sweep = opening_sweep
    ops.direct_sweep = step_directly
    ops.update = update
    ops.measure_linear = measure_linear
    ops.advise = advise
    return ops


# The operations for sweeps in an order that the caller gives.

cdef inline const Order* as_order(const void* given) noexcept nogil:
    return <const Order*>given


cdef bint has_order(const Job* job) noexcept nogil:
    return job.order.vertices != NULL


cdef const Order* adopt_order(
    Runtime* rt, const Order* order, const Partition* parts
) noexcept nogil:
    if parts.count == 1:
        return order
    cdef Order* shares = <Order*>take(rt, parts.count, sizeof(Order))
    cdef Vertex* room = <Vertex*>take(rt, order.length, sizeof(Vertex))
    cdef Order* share
    cdef Index which, t
    if rt.failure:
        return NULL
    for which in range(parts.count):
        shares[which].length = 0
    for t in range(order.length):
        shares[parts.component[order.vertices[t]]].length += 1
    for which in range(parts.count):
        shares[which].vertices = room
        room += shares[which].length
        shares[which].length = 0
    for t in range(order.length):
        share = shares + parts.component[order.vertices[t]]
        (<Vertex*>share.vertices)[share.length] = parts.position[order.vertices[t]]
        share.length += 1
    return shares


cdef const void* order_of_part(
    Runtime* _rt, const void* given, const Partition* _parts, Index which
) noexcept nogil:
    return as_order(given) + which


cdef void sweep_in_order(Problem* p) noexcept nogil:
    cdef const Order* order = as_order(p.given)
    pack(p, False)
    update_in_order(p, order.vertices, 0, order.length)
    write_back(p)
    p.updates += order.length


cdef Operations ordered_operations() noexcept nogil:
    cdef Operations ops = osborne_operations()
    ops.part_of = order_of_part
    ops.sweep = sweep_in_order
    return ops
