"""Shares among threads a sum over dense lines.

Each part of the lines has sums of its own. Their number depends on the size alone, and so does x.
"""

from libc.string cimport memset

from osbx._engine.base.runtime cimport lines_per_poll, run_tasks, stopped, take_doubles
from osbx._engine.base.simd cimport BAND


cdef enum:
    LEAST_LINES = 192
    MOST_PARTS = 8

cdef struct Parts:
    PartTask task
    void* argument
    Index lines
    Index width
    Index count
    Index offset    # within each part, of the lines to add before the next poll
    Index step
    double* first
    double* others


cdef void add_part(void* argument, Index part) noexcept nogil:
    cdef const Parts* parts = <Parts*>argument
    cdef Index low = parts.lines * part // parts.count + parts.offset
    cdef Index high = min(low + parts.step, parts.lines * (part + 1) // parts.count)
    cdef double* sums = parts.others + (part - 1) * parts.width if part else parts.first
    if parts.offset == 0:
        memset(sums, 0, parts.width * sizeof(double))
    if low < high:
        parts.task(parts.argument, low, high, sums)


cdef void add_in_parts(
    Problem* p, PartTask task, void* argument, Index lines, Index width, double* sums
) noexcept nogil:
    cdef Index count = min(max(lines // LEAST_LINES, 1), <int>MOST_PARTS), part, k
    cdef Index step = lines_per_poll(lines, lines * width) // BAND * BAND + BAND
    if count > 1 and p.sums.of_parts == NULL:
        p.sums.of_parts = take_doubles(p.rt, (count - 1) * width)
    cdef Parts parts = Parts(task, argument, lines, width, count, 0, step, sums, p.sums.of_parts)
    while parts.offset * count < lines and not stopped(p.rt, min(count * step, lines) * width):
        run_tasks(p.rt, add_part, &parts, count)
        parts.offset += step
    for part in range(0 if p.rt.failure else count - 1):
        for k in range(width):
            sums[k] += parts.others[part * width + k]
