"""Shares the matrices of a stack among threads."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once, starts_with_cuts
from osbx._engine.base.runtime cimport (
    SMALL_SCRATCH, Mark, close_runtime, fetch_add, nap, open_runtime, poll, release, run_together,
    stopped,
)
from osbx._engine.base.simd cimport WIDTH
from osbx._engine.base.types cimport BAD_ENTRY, NO_MEMORY, OK
from osbx._engine.drivers.job cimport Job, read_values
from osbx._engine.drivers.lanes cimport (
    Lane, Lanes, add_to_lanes, open_lanes, solve_lanes, suits_lanes,
)
from osbx._engine.drivers.solver cimport solve
from osbx._engine.graph.array cimport adopt_dense
from osbx._engine.graph.components cimport find_components


cdef enum:
    BATCH_ENTRIES = 10240  # a thread takes matrices with about this many entries at a time
    SPINS_BEFORE_NAP = 4000

cdef struct Shared:
    const Stack* stack  # or else a task for each matrix
    EachTask task
    void* argument
    Index count
    Index entries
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


cdef void work(void* argument, Index task) noexcept nogil:
    cdef Shared* shared = <Shared*>argument
    cdef const Stack* stack = shared.stack
    cdef bint is_cold = stack != NULL and stack.x0 == NULL
    cdef bint use_lanes = is_cold and suits_lanes(stack.settings, stack.n)
    cdef char[SMALL_SCRATCH] scratch
    cdef Runtime rt
    cdef Lanes lanes
    cdef Index low, high
    open_runtime(&rt, scratch, SMALL_SCRATCH, True)
    rt.owner = shared
    rt.interrupted = caller_interrupted if task == 0 else told_to_stop
    if shared.count == 1:
        rt.workers = shared.caller.workers
    fetch_add(&shared.busy, 1)
    if use_lanes:
        open_lanes(&rt, &lanes, stack.settings, stack.n)
    while not fetch_add(&shared.refused, rt.failure != OK) and not rt.failure:
        low = fetch_add(&shared.next, shared.batch)
        high = min(low + shared.batch, shared.count)
        if low >= high:
            break
        if stack != NULL:
            solve_batch(&rt, stack, low, high, &lanes if use_lanes else NULL)
            continue
        while low < high and not stopped(&rt, 8 * shared.entries + 64):
            shared.task(&rt, shared.argument, low)
            low += 1
    fetch_add(&shared.out_of_memory, rt.failure == NO_MEMORY)
    close_runtime(&rt)
    fetch_add(&shared.busy, -1)
    # Only the calling thread can see Ctrl-C, so it keeps watch until the others are done.
    cdef Index turns = 0
    while task == 0 and fetch_add(&shared.busy, 0):
        caller_interrupted(shared)
        turns += 1
        if turns > SPINS_BEFORE_NAP:
            nap()


cdef void share(
    Runtime* rt, const Stack* stack, EachTask task, void* argument, Index count, Index entries
) noexcept nogil:
    cdef Index batch = max(1, BATCH_ENTRIES // (entries + 16))
    if batch > WIDTH:
        batch -= batch % WIDTH
    cdef Shared shared = Shared(stack, task, argument, count, entries, rt, batch, 0, 0, 0, 0, 0)
    run_together(rt, work, &shared, count > batch)
    if shared.out_of_memory and not rt.failure:
        rt.failure = NO_MEMORY


cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil:
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    share(rt, stack, NULL, NULL, stack.count, stack.n * stack.n)


cdef void solve_each(
    Runtime* rt, EachTask task, void* argument, Index count, Index entries
) noexcept nogil:
    """The same for any task, which releases its own memory."""
    share(rt, NULL, task, argument, count, entries)
