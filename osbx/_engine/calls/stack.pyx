"""Balances each matrix of a stack, in SIMD lanes where it can."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once
from osbx._engine.base.runtime cimport Mark, release, stopped
from osbx._engine.base.simd cimport WIDTH
from osbx._engine.base.types cimport BAD_ENTRY, OK
from osbx._engine.calls.balance cimport solve
from osbx._engine.drivers.batches cimport Batches, next_batch, share_batches
from osbx._engine.drivers.job cimport Job, read_values
from osbx._engine.graph.array cimport adopt_dense
from osbx._engine.graph.components cimport find_components
from osbx._engine.osborne.hessenberg cimport starts_with_cuts
from osbx._engine.osborne.lanes cimport (
    Lane, Lanes, add_to_lanes, open_lanes, solve_lanes, suits_lanes,
)


cdef inline void open_job(Runtime* rt, const Stack* stack, Index which, Job* job) noexcept nogil:
    job.array, job.settings = stack.first, stack.settings
    job.array.data += which * stack.stride
    job.transposed = adopt_dense(rt, &job.matrix, stack.n, &job.array)


cdef void solve_one(Runtime* rt, const Stack* stack, Index which) noexcept nogil:
    cdef Mark mark = rt.free
    cdef Index offset = which * stack.n
    cdef Job job
    memset(&job, 0, sizeof(Job))
    open_job(rt, stack, which, &job)
    job.colors = stack.colors
    if stack.x0 != NULL:
        job.x0 = stack.x0 + offset
    job.x, job.labels = stack.x + offset, stack.labels + offset
    solve(rt, &job)
    stack.reports[which] = job.report
    release(rt, mark)


cdef bint joins_lanes(Runtime* rt, const Stack* stack, Index which, Lanes* lanes) noexcept nogil:
    """True if the matrix is sound, irreducible and to be swept, and so has been given a lane."""
    cdef Mark mark = rt.free
    cdef Report* report = stack.reports + which
    cdef bint joins = False
    cdef Job job
    open_job(rt, stack, which, &job)
    read_values(rt, &job, False)
    if rt.failure == BAD_ENTRY:
        rt.failure = OK  # for `solve_one` to report
    elif not (rt.failure or job.settings.log_input or starts_with_cuts(job.settings, &job.matrix)):
        joins = find_components(rt, &job.matrix, 0, job.found).count == 1 and not rt.failure
    if joins:
        memset(stack.labels + which * stack.n, 0, stack.n * sizeof(Vertex))
        add_to_lanes(
            lanes, job.matrix.value,
            Lane(which, job.transposed, stack.x + which * stack.n, report, False, False),
            starts_at_once(job.settings, stack.n, job.found.edges),
        )
    release(rt, mark)
    return joins


cdef void solve_batch(
    Runtime* rt, const Stack* stack, Index low, Index high, Lanes* lanes
) noexcept nogil:
    cdef Index which, k
    for which in range(low, high):
        if lanes == NULL or not joins_lanes(rt, stack, which, lanes):
            solve_one(rt, stack, which)
        if lanes != NULL and (lanes.count == WIDTH or which == high - 1):
            solve_lanes(lanes)
            for k in range(lanes.count):
                if not (lanes.lane[k].solved or rt.failure):
                    solve_one(rt, stack, lanes.lane[k].which)
            lanes.count = 0
        if stopped(rt, 8 * stack.n * stack.n + 64):
            return


cdef void solve_batches(Runtime* rt, void* argument, Batches* batches) noexcept nogil:
    cdef const Stack* stack = <const Stack*>argument
    cdef bint use_lanes = stack.x0 == NULL and suits_lanes(stack.settings, stack.n)
    cdef Lanes lanes
    cdef Index low = 0, high = 0
    if use_lanes:
        open_lanes(rt, &lanes, stack.settings, stack.n)
    while next_batch(rt, batches, &low, &high):
        solve_batch(rt, stack, low, high, &lanes if use_lanes else NULL)


cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil:
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    share_batches(rt, solve_batches, <void*>stack, stack.count, stack.n * stack.n)
