"""Balances each matrix of a stack, in SIMD lanes where it can."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release
from osbx._engine.base.simd cimport BUNDLE, WIDTH
from osbx._engine.base.types cimport stored
from osbx._engine.calls.balance cimport solve
from osbx._engine.graph.ordering cimport most_elimination_bytes
from osbx._engine.matrix.array cimport plain_values
from osbx._engine.matrix.lane_group cimport LaneSet, group_size, most_cells, pop_lane
from osbx._engine.osborne.direct cimport LARGEST_DIRECT
from osbx._engine.osborne.group cimport GroupSolver, open_group_solver, solve_group
from osbx._engine.osborne.pattern cimport MOST_LANE_ENTRIES
from osbx._engine.solver.batches cimport (
    Batches, Solvers, share_batches, skip_if_refused, solve_batches,
)
from osbx._engine.solver.lanes cimport suits_lanes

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
    """What a group keeps while its other matrices are solved alone, and the work of a direct step.

    Every second vertex may begin a component, which has a few dozen aligned arrays and a plan. The
    bound never falls as the sizes grow, so that one scratch serves all smaller stacks.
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
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    share_batches(
        rt, solve_share, <void*>stack, stack.count, stored(&stack.first.matrix), lanes_for(stack)
    )


cdef void solve_stack_alone(Runtime* rt, const Stack* stack) noexcept nogil:
    """The same on this thread, in the memory of this runtime."""
    cdef Batches batches = Batches(0, stack.count, stack.count, 0)
    solve_share(rt, <void*>stack, &batches)
