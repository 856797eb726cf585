"""Shares the matrices of a stack among threads."""

from osbx._engine.base.runtime cimport (
    SMALL_SCRATCH, close_runtime, fetch_add, nap, open_runtime, poll, run_together, stopped,
)


cdef enum:
    BATCH_ENTRIES = 10240  # a thread takes matrices with about this many entries at a time
    SPINS_BEFORE_NAP = 4000

cdef struct Shared:
    Worker worker
    void* argument
    Batches batches
    Runtime* caller
    Index busy
    Index interrupted
    Index out_of_memory


cdef bint caller_interrupted(void* owner) noexcept nogil:
    cdef Shared* shared = <Shared*>owner
    return fetch_add(&shared.interrupted, poll(shared.caller)) or shared.caller.failure


cdef bint told_to_stop(void* owner) noexcept nogil:
    return fetch_add(&(<Shared*>owner).interrupted, 0) != 0


cdef bint next_batch(Runtime* rt, Batches* batches, Index* low, Index* high) noexcept nogil:
    if fetch_add(&batches.refused, rt.failure != OK) or rt.failure:
        return False
    low[0] = fetch_add(&batches.next, batches.size)
    high[0] = min(low[0] + batches.size, batches.count)
    return low[0] < high[0]


cdef void solve_batches(Runtime* rt, const Solvers* solvers, Batches* batches) noexcept nogil:
    cdef Index low = 0, high = 0, count, k
    cdef LaneSet solved = 0
    while next_batch(rt, batches, &low, &high):
        while low < high and not stopped(rt, solvers.size * (8 * solvers.entries + 64)):
            count = min(solvers.size, high - low)
            if solvers.size > 1:
                solved = solvers.group(rt, solvers.argument, low, count)
            for k in range(count):
                if not (solved >> k & 1 or rt.failure):
                    solvers.one(rt, solvers.argument, low + k)
            low += count


cdef void work(void* argument, Index task) noexcept nogil:
    cdef Shared* shared = <Shared*>argument
    cdef char[SMALL_SCRATCH] scratch
    cdef Runtime rt
    open_runtime(&rt, scratch, SMALL_SCRATCH, True)
    rt.owner = shared
    rt.interrupted = caller_interrupted if task == 0 else told_to_stop
    if shared.batches.count == 1:
        rt.workers = shared.caller.workers
    fetch_add(&shared.busy, 1)
    shared.worker(&rt, shared.argument, &shared.batches)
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


cdef void share_batches(
    Runtime* rt, Worker worker, void* argument, Index count, Index entries, Index group
) noexcept nogil:
    cdef Index size = group * max(1, BATCH_ENTRIES // (entries + 16) // group)
    cdef Shared shared = Shared(worker, argument, Batches(0, count, size, 0), rt, 0, 0, 0)
    run_together(rt, work, &shared, count > size)
    if shared.out_of_memory and not rt.failure:
        rt.failure = NO_MEMORY
