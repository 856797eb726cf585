"""Balances each matrix of a stack, in SIMD lanes where it can."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once
from osbx._engine.base.runtime cimport Mark, release
from osbx._engine.base.types cimport BAD_ENTRY, OK, Vertex, is_dense, stored
from osbx._engine.calls.balance cimport solve
from osbx._engine.drivers.batches cimport (
    Batches, Solvers, share_batches, skip_if_refused, solve_batches,
)
from osbx._engine.drivers.job cimport read_values
from osbx._engine.drivers.lanes cimport Lanes, open_lanes, solve_lanes, suits_lanes
from osbx._engine.graph.array cimport Array, adopt_dense
from osbx._engine.graph.components cimport find_components
from osbx._engine.graph.group cimport LaneSet, fill_group, group_size, lane_if, pop_lane
from osbx._engine.osborne.hessenberg cimport starts_with_cuts

# What one thread has.
cdef struct Share:
    const Stack* stack
    Lanes lanes


cdef inline void open_job(Runtime* rt, const Stack* stack, Index which, Job* job) noexcept nogil:
    cdef Index n = stack.first.matrix.n
    job[0] = stack.first
    job.x += which * n
    job.labels += which * n
    if job.x0 != NULL:
        job.x0 += which * n
    if is_dense(&job.matrix):
        job.array.data += which * stack.stride
        job.transposed = adopt_dense(rt, &job.matrix, n, &job.array)
    else:
        job.matrix.value = <const double*>(<const char*>job.matrix.value + which * stack.stride)


cdef void solve_one(Runtime* rt, void* share, Index which) noexcept nogil:
    cdef const Stack* stack = (<Share*>share).stack
    cdef Mark mark = rt.free
    cdef Job job
    open_job(rt, stack, which, &job)
    solve(rt, &job)
    stack.reports[which] = job.report
    skip_if_refused(rt, job.settings)
    release(rt, mark)


cdef Index edges_if_plain(Runtime* rt, const Stack* stack, Index which) noexcept nogil:
    """Zero unless the matrix is sound, irreducible and to be swept."""
    cdef Mark mark = rt.free
    cdef Index edges = 0
    cdef Job job
    open_job(rt, stack, which, &job)
    read_values(rt, &job, False)
    if rt.failure == BAD_ENTRY:
        rt.failure = OK  # for `solve_one` to report
    elif not (rt.failure or starts_with_cuts(job.settings, &job.matrix)):
        if find_components(rt, &job.matrix, 0, job.found).count == 1 and not rt.failure:
            edges = job.found.edges
    release(rt, mark)
    return edges


cdef LaneSet solve_group(Runtime* rt, void* share, Index low, Index count) noexcept nogil:
    """Return the lanes that were solved."""
    cdef const Stack* stack = (<Share*>share).stack
    cdef Lanes* lanes = &(<Share*>share).lanes
    cdef const Job* first = &stack.first
    cdef Index n = first.matrix.n, edges
    cdef Array array = first.array
    array.data += low * stack.stride
    fill_group(rt, &lanes.group, array, stack.stride, count, first.settings.norm == 2)
    cdef LaneSet chosen = lanes.group.full, doubtful = lanes.group.used & ~chosen
    cdef LaneSet at_once = chosen if starts_at_once(first.settings, n, n * (n - 1)) else 0
    cdef int k
    while doubtful:
        k = pop_lane(&doubtful)
        edges = edges_if_plain(rt, stack, low + k)
        chosen |= lane_if(edges > 0, k)
        at_once |= lane_if(starts_at_once(first.settings, n, edges), k)
    if not chosen:
        return 0
    memset(first.labels + low * n, 0, count * n * sizeof(Vertex))
    return solve_lanes(lanes, chosen, at_once, first.x + low * n, stack.reports + low)


cdef Index lanes_for(const Stack* stack) noexcept nogil:
    """The size of a group, which is 1 where lanes do not serve."""
    cdef const Job* first = &stack.first
    if is_dense(&first.matrix) and first.x0 == NULL and first.order.vertices == NULL:
        if suits_lanes(first.settings, first.matrix.n):
            return group_size(stored(&first.matrix), stack.count)
    return 1


cdef void solve_share(Runtime* rt, void* argument, Batches* batches) noexcept nogil:
    cdef Share share
    share.stack = <const Stack*>argument
    cdef const Job* first = &share.stack.first
    cdef Solvers solvers = Solvers(
        &share, lanes_for(share.stack), stored(&first.matrix), solve_group, solve_one
    )
    if solvers.size > 1:
        open_lanes(rt, &share.lanes, first.settings, first.matrix.n, 0, solvers.size)
    solve_batches(rt, &solvers, batches)


cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil:
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    share_batches(
        rt, solve_share, <void*>stack, stack.count, stored(&stack.first.matrix), lanes_for(stack)
    )
