"""Balances each matrix of a stack, in SIMD lanes where it can."""

from libc.math cimport fabs, log
from libc.string cimport memcpy, memset

from osbx._engine.balance.call cimport solve
from osbx._engine.balance.direct_steps cimport LARGEST_DIRECT, most_elimination_bytes
from osbx._engine.balance.lanes cimport OsborneLanes, open_osborne_lanes, solve_block
from osbx._engine.balance.stack_pattern cimport (
    MOST_LANE_ENTRIES, Block, Pattern, find_pattern, lanes_like_block, open_patterns,
)
from osbx._engine.base.runtime cimport Mark, release, take_doubles
from osbx._engine.base.simd cimport BUNDLE, WIDTH, LaneArrays, LaneSource, kernels
from osbx._engine.base.types cimport LARGEST_LOG, OK, Vertex, stored
from osbx._engine.matrix.array cimport plain_values
from osbx._engine.matrix.components cimport Partition, member
from osbx._engine.matrix.lane_group cimport (
    LaneSet, fill_group, group_size, has_lane, lane_if, most_cells, pop_lane, set_scales,
)
from osbx._engine.solver.batches cimport (
    Batches, Solvers, share_batches, skip_if_refused, solve_batches,
)
from osbx._engine.solver.forms cimport WIDEST_SCALE
from osbx._engine.solver.joining cimport shift_could_show, shift_job
from osbx._engine.solver.lanes cimport Lanes, lanes_within_tolerance, suits_lanes
from osbx._engine.solver.methods cimport DIRECT, SWEEPS, method_reached, starts_at_once

# What one thread keeps from one group of a stack to the next.
cdef struct GroupSolver:
    Pattern pattern
    OsborneLanes lanes
    double* x              # in lanes, with the vertices in the order of their components
    Report* reports        # of the present group


# Balances a group of matrices in lanes: each component of their pattern in turn, then the join.
#
# The job is that of the first matrix. Those after it have the next rows of x0, x and the labels.

cdef void open_group_solver(
    Runtime* rt, GroupSolver* s, const Job* job, Index width
) noexcept nogil:
    s.x = take_doubles(rt, job.matrix.n * width)
    open_osborne_lanes(rt, &s.lanes, job.settings, job.matrix.n, width)
    s.lanes.lanes.turned = job.matrix.n if job.transposed else 0
    open_patterns(rt, &s.pattern, &job.matrix, width)


cdef inline void turn_to(GroupSolver* s, Block* block) noexcept nogil:
    cdef const Partition* parts = &s.pattern.parts
    s.lanes.block, s.lanes.lanes.arrays = block, &block.group.doubles
    s.lanes.lanes.x = s.x + (0 if parts.count == 1 else parts.start[block.which] * s.pattern.width)


cdef LaneSet read_scales(
    GroupSolver* s, const Job* job, const double* rows, LaneSet chosen
) noexcept nogil:
    """Give the present block the x in each lane's row. It returns the lanes in which that fits."""
    cdef const Partition* parts = &s.pattern.parts
    cdef const LaneArrays* arrays = s.lanes.lanes.arrays
    cdef Index n = arrays.n, width = arrays.width, which = s.lanes.block.which, i
    cdef double power = -job.settings.norm if job.transposed else job.settings.norm, mean
    cdef double* logs = <double*>arrays.scale
    cdef const double* x
    cdef int k
    for k in range(width):
        x, mean = rows + (k * job.matrix.n if has_lane(chosen, k) else 0), 0
        for i in range(n):
            mean += x[member(parts, which, i)]
        mean /= n
        for i in range(n):
            logs[i * width + k] = power * (x[member(parts, which, i)] - mean)
            chosen &= ~lane_if(not fabs(logs[i * width + k]) <= <int>WIDEST_SCALE, k)
    set_scales(arrays, logs)
    return chosen


cdef LaneSet with_sound_start(const Job* job, LaneSet chosen) noexcept nogil:
    cdef Index n = job.matrix.n, i
    cdef LaneSet left = 0 if job.x0 == NULL else chosen
    cdef int k
    while left:
        k = pop_lane(&left)
        for i in range(k * n, k * n + n):
            chosen &= ~lane_if(not fabs(job.x0[i]) <= LARGEST_LOG, k)
    return chosen


cdef LaneSet balance_block(
    Runtime* rt, GroupSolver* s, const Job* job, const LaneSource* source, LaneSet chosen
) noexcept nogil:
    """Add the present block to the report of each lane, and return those that met tol on it."""
    cdef Block* block = s.lanes.block
    cdef const Lanes* lanes = &s.lanes.lanes
    cdef Index n = block.edges.n, edges
    cdef LaneSet at_once = 0, left
    cdef Report* report
    cdef int k
    fill_group(&block.group, source)
    chosen &= lanes_like_block(rt, block)
    if job.x0 != NULL:
        chosen = read_scales(s, job, job.x0, chosen)
    if s.pattern.parts.count == 1 and starts_at_once(job.settings, n, stored(&block.edges)):
        at_once, left = chosen & block.group.full, chosen & ~block.group.full
        while left:
            k = pop_lane(&left)
            edges = stored(&block.edges) - <Index>block.group.zeros[k]
            at_once |= lane_if(starts_at_once(job.settings, n, edges), k)
    left = chosen = solve_block(&s.lanes, chosen, at_once, job.x0 != NULL) if chosen else 0
    while left:
        k = pop_lane(&left)
        report = s.reports + k
        report.imbalance = max(report.imbalance, lanes.imbalance[k])
        report.sweeps = max(report.sweeps, lanes.sweeps[k])
        report.updates += lanes.sweeps[k] * n
        if has_lane(s.lanes.direct, k):
            report.method = method_reached(job.settings, DIRECT)
    return chosen


cdef void write_rows(const GroupSolver* s, const Job* job, LaneSet solved) noexcept nogil:
    """x is that of the stored matrix. A vertex that is a component by itself gets zero."""
    cdef const Partition* parts = &s.pattern.parts
    cdef Index n = job.matrix.n, width = s.pattern.width, i, own
    cdef double* x
    cdef int k
    while solved:
        k = pop_lane(&solved)
        x = job.x + k * n
        for i in range(n if parts.count == 1 else 0):
            x[i] = s.x[i * width + k]
        for i in range(0 if parts.count == 1 else n):
            own = parts.component[i]
            x[i] = s.x[(parts.start[own] + parts.position[i]) * width + k]
            if parts.start[own + 1] == parts.start[own] + 1:
                x[i] = 0
        if job.labels != NULL:
            memcpy(job.labels + k * n, s.pattern.labels, n * sizeof(Vertex))


cdef LaneSet join_lanes(
    Runtime* rt, GroupSolver* s, const Job* first, LaneSet solved
) noexcept nogil:
    """Shift the components apart. It returns the lanes that must then be measured again."""
    cdef const Pattern* pattern = &s.pattern
    cdef const double* weights = <double*>pattern.outer_group.doubles.weights
    cdef Index entries = stored(&pattern.outer), e
    cdef double[WIDTH] largest
    cdef Mark mark = rt.free
    cdef double* values = take_doubles(rt, entries)
    cdef LaneSet moved = 0
    cdef Job job = first[0]
    cdef int k
    for k in range(WIDTH):
        largest[k] = 0
    for e in range(pattern.block_count):
        kernels.largest_in_lanes(&pattern.blocks[e].group.doubles, largest)
    job.matrix, job.matrix.value, job.parts = pattern.outer, values, pattern.parts
    while solved and not rt.failure:
        k = pop_lane(&solved)
        for e in range(entries):
            values[e] = weights[e * pattern.width + k]
        job.x, job.report.imbalance = first.x + k * job.matrix.n, s.reports[k].imbalance
        moved |= lane_if(
            shift_could_show(&job, shift_job(rt, &job, log(largest[k]) / job.settings.norm)), k
        )
    release(rt, mark)
    return moved


cdef LaneSet measure_again(GroupSolver* s, const Job* job, LaneSet moved) noexcept nogil:
    """At the x in their rows. It returns the lanes that no longer meet the tolerance."""
    cdef Lanes* lanes = &s.lanes.lanes
    cdef LaneSet failed = 0, left
    cdef Index b
    cdef int k
    for b in range(s.pattern.block_count):
        turn_to(s, s.pattern.blocks + b)
        failed |= moved & ~read_scales(s, job, job.x, moved)
        lanes.operations.measure(lanes, moved)
        failed |= moved & ~lanes_within_tolerance(lanes)
        left = moved
        while left:
            k = pop_lane(&left)
            s.reports[k].imbalance = max(s.reports[k].imbalance if b else 0, lanes.imbalance[k])
    return failed


cdef LaneSet solve_group(
    Runtime* rt, GroupSolver* s, const Job* first, Index count, Index stride, Report* reports
) noexcept nogil:
    """Return the lanes that were solved. Those have their x, their labels and their report."""
    cdef Pattern* pattern = &s.pattern
    cdef LaneSource source = LaneSource(first.array, count, stride, False)
    cdef Index n = first.matrix.n, b
    cdef LaneSet solved, moved = 0, left
    cdef int k
    if not find_pattern(rt, pattern, &first.matrix, &source, first.settings):
        return 0
    fill_group(&pattern.outer_group, &source)
    solved = with_sound_start(first, pattern.outer_group.finite)
    source.squared = first.settings.norm == 2
    cdef Report fresh = Report(
        status=OK, method=method_reached(first.settings, SWEEPS), bits=0, imbalance=0, sweeps=0,
        updates=0, components=pattern.parts.count, row=-1, column=-1,
    )
    s.reports = reports
    for k in range(count):
        reports[k] = fresh
    for b in range(pattern.block_count):
        if solved and not rt.failure:
            turn_to(s, pattern.blocks + b)
            solved = balance_block(rt, s, first, &source, solved)
    if rt.failure or not solved:
        return 0
    write_rows(s, first, solved)
    if pattern.parts.count > 1:
        moved = join_lanes(rt, s, first, solved)
    left = solved if first.transposed else 0
    while left:
        k = pop_lane(&left)
        for b in range(k * n, k * n + n):
            first.x[b] = 0 - first.x[b]
    return 0 if rt.failure else solved & ~measure_again(s, first, moved) if moved else solved


# What one thread has.
cdef struct Share:
    const Stack* stack
    GroupSolver solver


cdef inline void open_job(const Stack* stack, Index which, Job* job) noexcept nogil:
    cdef Index n = stack.first.matrix.n
    job[0] = stack.first
    job.x += which * n
    if job.labels != NULL:
        job.labels += which * n
    if job.x0 != NULL:
        job.x0 += which * n
    job.array.data += which * stack.stride
    job.matrix.value = plain_values(&job.array, &job.matrix)


cdef void solve_one(Runtime* rt, void* share, Index which) noexcept nogil:
    cdef const Stack* stack = (<Share*>share).stack
    cdef Mark mark = rt.free
    cdef Job job
    open_job(stack, which, &job)
    solve(rt, &job)
    if rt.failure:
        memset(job.x, 0, job.matrix.n * sizeof(double))
    stack.recorder.record(stack.recorder.owner, which, &job.report)
    skip_if_refused(rt, job.settings)
    release(rt, mark)


cdef LaneSet solve_several(Runtime* rt, void* argument, Index low, Index count) noexcept nogil:
    cdef Share* share = <Share*>argument
    cdef const Stack* stack = share.stack
    cdef Job job
    cdef Report[WIDTH] reports
    cdef int k
    open_job(stack, low, &job)
    cdef LaneSet solved = solve_group(rt, &share.solver, &job, count, stack.stride, reports)
    cdef LaneSet left = solved
    while left:
        k = pop_lane(&left)
        stack.recorder.record(stack.recorder.owner, low + k, &reports[k])
    return solved


cdef Index lanes_for(const Stack* stack) noexcept nogil:
    """The size of a group, which is 1 where lanes do not serve."""
    cdef const Job* first = &stack.first
    if 1 < first.matrix.n <= MOST_LANE_ENTRIES and stack.count > 1 and first.order.vertices == NULL:
        if suits_lanes(first.settings):
            return group_size(max(stored(&first.matrix), first.matrix.n), stack.count)
    return 1


cdef Index most_lane_bytes(Index n, Index entries) noexcept nogil:
    """Every second vertex may begin a component, which has a few dozen aligned arrays and a plan.
    The bound never falls as the sizes grow, so that one scratch serves all smaller stacks.
    """
    cdef Index rows = min(n, <Index>MOST_LANE_ENTRIES), order = min(n, <Index>LARGEST_DIRECT)
    cdef Index places = min(entries, <Index>MOST_LANE_ENTRIES)
    return (
        entries // 2 + 128 * places + 40 * most_cells(places) + 80 * most_cells(rows)
        + rows * (2064 + 3 * order) + BUNDLE * most_elimination_bytes(order)
    )


cdef void solve_share(Runtime* rt, void* argument, Batches* batches) noexcept nogil:
    cdef Share share
    share.stack = <const Stack*>argument
    cdef const Job* first = &share.stack.first
    cdef Solvers solvers = Solvers(
        &share, lanes_for(share.stack), stored(&first.matrix), solve_several, solve_one
    )
    if solvers.size > 1:
        open_group_solver(rt, &share.solver, first, solvers.size)
    solve_batches(rt, &solvers, batches)


cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil:
    share_batches(
        rt, solve_share, <void*>stack, stack.count, stored(&stack.first.matrix), lanes_for(stack)
    )


cdef void solve_stack_alone(Runtime* rt, const Stack* stack) noexcept nogil:
    cdef Batches batches = Batches(0, stack.count, stack.count, 0)
    solve_share(rt, <void*>stack, &batches)
