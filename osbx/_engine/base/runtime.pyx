"""A stack allocator, parallel loops and interruption."""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.stdint cimport uintptr_t

from osbx._engine.base.types cimport INTERRUPTED, NO_MEMORY


cdef extern from "pages.h" nogil:
    const bint OSBX_SEPARATE_ARRAYS
    void osbx_advise_huge_pages(void* block, size_t size)

cdef extern from "threads.h" nogil:
    const bint OSBX_HAS_THREADS
    Index osbx_seats_taken
    void* osbx_hire(int size)
    void osbx_work_together(void* crew, Task task, void* argument)
    void osbx_dismiss(void* crew)
    Index osbx_fetch_add(Index* counter, Index amount)
    void osbx_nap()


cdef enum:
    SHARED_BLOCK = 65536     # small arrays share heap blocks of this size
    PARALLEL_WORK = 16384    # less work than this does not repay waking a thread

cdef struct Ranges:
    RangeTask task
    void* argument
    Index next
    Index end

cdef struct Tasks:
    Task task
    void* argument
    Index next
    Index count

HAS_THREADS = OSBX_HAS_THREADS


def tasks_of_other_threads():
    return osbx_fetch_add(&osbx_seats_taken, 0)


cdef void open_runtime(Runtime* rt, void* buffer, Index size, bint may_grow) noexcept nogil:
    rt.free = Mark(<char*>buffer, <char*>buffer, NULL)
    if size:
        rt.free.limit += size
    rt.may_grow = may_grow
    rt.failure = OK
    rt.workers = 1
    rt.crew = NULL
    rt.work = 0
    rt.interrupted = NULL
    rt.owner = NULL


cdef inline Index padding(const char* address) noexcept nogil:
    return (ALIGNMENT - <uintptr_t>address % ALIGNMENT) % ALIGNMENT


cdef char* new_block(Runtime* rt, Index size) noexcept nogil:
    """Aligned heap memory. Each block begins with a link to the one before."""
    cdef char* block = NULL
    if rt.may_grow:
        block = <char*>PyMem_RawMalloc(size + ALIGNMENT)
    if block == NULL:
        rt.failure = NO_MEMORY
        return NULL
    osbx_advise_huge_pages(block, size)
    (<void**>block)[0] = rt.free.blocks
    rt.free.blocks = block
    if OSBX_SEPARATE_ARRAYS:
        return block + ALIGNMENT
    return block + sizeof(void*) + padding(block + sizeof(void*))


cdef void* take(Runtime* rt, Index count, Index item_size) noexcept nogil:
    if rt.failure == OK and <double>count * item_size > PY_SSIZE_T_MAX // 2:
        rt.failure = NO_MEMORY
    if rt.failure != OK:
        return NULL
    cdef Index size = max(count * item_size, 1)
    cdef Index skip = padding(rt.free.cursor)
    cdef char* array
    if OSBX_SEPARATE_ARRAYS and rt.may_grow:
        return new_block(rt, size)
    if skip + size <= rt.free.limit - rt.free.cursor:
        array = rt.free.cursor + skip
    elif size > SHARED_BLOCK // 4:
        return new_block(rt, size)
    else:
        array = new_block(rt, SHARED_BLOCK)
        if array == NULL:
            return NULL
        rt.free.limit = array + <Index>SHARED_BLOCK
    rt.free.cursor = array + size
    return array


cdef void release(Runtime* rt, Mark mark) noexcept nogil:
    cdef void* block
    while rt.free.blocks != mark.blocks:
        block = rt.free.blocks
        rt.free.blocks = (<void**>block)[0]
        PyMem_RawFree(block)
    rt.free = mark


cdef void close_runtime(Runtime* rt) noexcept nogil:
    end_threads(rt)
    release(rt, Mark(NULL, NULL, NULL))


cdef bint poll(Runtime* rt) noexcept nogil:
    rt.work = 0
    if rt.failure == OK and rt.interrupted != NULL and rt.interrupted(rt.owner):
        rt.failure = INTERRUPTED
    return rt.failure != OK


cdef void run_together(Runtime* rt, Task task, void* argument, bint worth_threads) noexcept nogil:
    cdef void* crew
    if worth_threads and rt.workers > 1 and rt.crew == NULL:
        rt.crew = osbx_hire(rt.workers - 1)
    if worth_threads and rt.crew != NULL:
        crew, rt.crew = rt.crew, NULL  # while it works, nothing may end it
        osbx_work_together(crew, task, argument)
        rt.crew = crew
    else:
        task(argument, 0)


cdef void end_threads(Runtime* rt) noexcept nogil:
    if rt.crew != NULL:
        osbx_dismiss(rt.crew)
        rt.crew = NULL


cdef void claim_tasks(void* argument, Index _thread) noexcept nogil:
    cdef Tasks* tasks = <Tasks*>argument
    cdef Index index = osbx_fetch_add(&tasks.next, 1)
    while index < tasks.count:
        tasks.task(tasks.argument, index)
        index = osbx_fetch_add(&tasks.next, 1)


cdef void run_tasks(Runtime* rt, Task task, void* argument, Index count) noexcept nogil:
    cdef Tasks tasks = Tasks(task, argument, 0, count)
    if count == 1:
        task(argument, 0)
    else:
        run_together(rt, claim_tasks, &tasks, True)


cdef void run_chunks(void* argument, Index _thread) noexcept nogil:
    cdef Ranges* ranges = <Ranges*>argument
    cdef Index low = osbx_fetch_add(&ranges.next, CHUNK)
    while low < ranges.end:
        ranges.task(ranges.argument, low, min(low + CHUNK, ranges.end))
        low = osbx_fetch_add(&ranges.next, CHUNK)


cdef void run_ranges(
    Runtime* rt, RangeTask task, void* argument, Index count, Index work
) noexcept nogil:
    if count <= CHUNK:
        if count > 0 and not stopped(rt, work):
            task(argument, 0, count)
        return
    cdef int workers = rt.workers if work >= PARALLEL_WORK else 1
    cdef Index step = (lines_per_poll(count, work // workers) // CHUNK + 1) * CHUNK
    cdef Index low = 0
    cdef Ranges ranges
    while low < count and not stopped(rt, min(work, <Index>POLL_WORK)):
        ranges = Ranges(task, argument, low, min(low + step, count))
        run_together(rt, run_chunks, &ranges, workers > 1)
        low += step


cdef Index fetch_add(Index* counter, Index amount) noexcept nogil:
    return osbx_fetch_add(counter, amount)


cdef void nap() noexcept nogil:
    osbx_nap()
