"""Shares the matrices of a stack among threads."""

from libc.string cimport memset

from osbx._engine.job cimport Job
from osbx._engine.matrix cimport adopt_dense
from osbx._engine.runtime cimport (
    SMALL_SCRATCH, Mark, close_runtime, fetch_add, nap, open_runtime, poll, release, run_tasks,
)
from osbx._engine.solver cimport solve
from osbx._engine.types cimport NO_MEMORY

cdef struct Shared:
    const Stack* stack
    Runtime* caller
    Index batch
    Index next
    Index busy
    Index refused       # no new batch starts, but the first bad matrix is still found
    Index interrupted
    Index out_of_memory


cdef bint caller_interrupted(void* owner) noexcept nogil:
    cdef Shared* shared = <Shared*>owner
    return fetch_add(&shared.interrupted, poll(shared.caller)) or shared.caller.failure


cdef bint told_to_stop(void* owner) noexcept nogil:
    return fetch_add(&(<Shared*>owner).interrupted, 0) != 0


cdef void solve_one(Runtime* rt, const Stack* stack, Index which) noexcept nogil:
    cdef Mark mark = rt.free
    cdef Index offset = which * stack.n
    cdef Job job
    memset(&job, 0, sizeof(Job))
    job.transposed = adopt_dense(
        rt, &job.matrix, stack.n, stack.values + which * stack.strides[0],
        stack.strides[1], stack.strides[2],
    )
    job.settings, job.colors = stack.settings, stack.colors
    if stack.x0 != NULL:
        job.x0 = stack.x0 + offset
    job.x, job.labels = stack.x + offset, stack.labels + offset
    solve(rt, &job)
    stack.reports[which] = job.report
    release(rt, mark)


cdef void work(void* argument, Index task) noexcept nogil:
    cdef Shared* shared = <Shared*>argument
    cdef char[SMALL_SCRATCH] scratch
    cdef Runtime rt
    cdef Index low, which
    open_runtime(&rt, scratch, SMALL_SCRATCH, True)
    rt.owner = shared
    rt.interrupted = caller_interrupted if task == 0 else told_to_stop
    if shared.stack.count == 1:
        rt.workers = shared.caller.workers
    fetch_add(&shared.busy, 1)
    while not fetch_add(&shared.refused, rt.failure != 0) and not rt.failure:
        low = fetch_add(&shared.next, shared.batch)
        if low >= shared.stack.count:
            break
        for which in range(low, min(low + shared.batch, shared.stack.count)):
            solve_one(&rt, shared.stack, which)
            if rt.failure:
                break
    fetch_add(&shared.out_of_memory, rt.failure == NO_MEMORY)
    close_runtime(&rt)
    fetch_add(&shared.busy, -1)
    # Only the calling thread can see Ctrl-C, so it keeps watch until the others are done.
    while task == 0 and fetch_add(&shared.busy, 0):
        caller_interrupted(shared)
        nap()


cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil:
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    cdef Index batch = max(1, 2048 // (stack.n * stack.n + 16))
    cdef int workers = <int>min(rt.workers, (stack.count + batch - 1) // batch)
    cdef Shared shared = Shared(stack, rt, batch, 0, 0, 0, 0, 0)
    run_tasks(work, &shared, workers, workers)
    if shared.out_of_memory and not rt.failure:
        rt.failure = NO_MEMORY
