"""Reads the values of a job, and turns its components into problems."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once
from osbx._engine.base.runtime cimport Mark, has_room, release, take, take_doubles
from osbx._engine.base.types cimport is_dense, non_edge
from osbx._engine.graph.array cimport is_complex, is_full_and_ordinary, make_log_moduli, make_moduli
from osbx._engine.graph.components cimport (
    compress, extract, member, refill_extract, worth_compressing,
)
from osbx._engine.graph.matrix cimport count_edges
from osbx._engine.state.entries cimport reload_values
from osbx._engine.state.problem cimport Full, open_problem


cdef enum:
    LEAST_ORDER_IN_PLACE = 64  # a smaller copy of the moduli costs less than it saves
    VECTORS_IN_RESERVE = 24    # in a caller's scratch


cdef bint stays_in_place(Runtime* rt, Job* job) noexcept nogil:
    """Whether the solve can begin on the caller's array, with no copy in double."""
    cdef const Settings* settings = job.settings
    cdef Index n = job.matrix.n
    cdef Mark mark = rt.free
    if (
        not is_dense(&job.matrix) or settings.log_input or not starts_at_once(settings, n, n * n)
        or (n < LEAST_ORDER_IN_PLACE and is_complex(job.array.kind) and rt.may_grow)
    ):
        return False
    if (
        is_complex(job.array.kind) and settings.norm == 1 and n >= LEAST_ORDER_IN_PLACE
        and has_room(rt, n * (4.0 * n + 8 * VECTORS_IN_RESERVE))
    ):
        job.rounded = <float*>take(rt, n * n, sizeof(float))
    if is_full_and_ordinary(rt, &job.array, n, job.rounded):
        return True
    release(rt, mark)
    job.rounded = NULL
    return False


cdef void read_values(Runtime* rt, Job* job, bint may_stay) noexcept nogil:
    """Check and count them. Unless they stay in place, the matrix then has values."""
    if job.matrix.value == NULL and job.array.data != NULL:
        if may_stay and stays_in_place(rt, job):
            job.found = EdgeCount(job.matrix.n * (job.matrix.n - 1), True)
            return
        if not make_moduli(rt, &job.array, &job.matrix):
            make_log_moduli(rt, &job.array, &job.matrix)
            job.for_logs = job.settings[0]
            job.for_logs.log_input = True
            job.settings = &job.for_logs
    job.found = count_edges(rt, &job.matrix, job.settings.log_input, &job.report)


cdef void open_component(Runtime* rt, Job* job, Index which, Run* run, double* x) noexcept nogil:
    cdef Lines block = job.matrix
    cdef double absent = non_edge(job.settings.log_input)
    if job.parts.count > 1:
        block = extract(rt, &job.matrix, absent, &job.parts, which)
    elif is_dense(&block) and worth_compressing(block.n, job.found.edges):
        block = compress(rt, &job.matrix, absent, job.found.edges)
    memset(&run.stopping, 0, sizeof(run.stopping))
    memset(&run.selector, 0, sizeof(run.selector))
    memset(&run.schedule, 0, sizeof(run.schedule))
    open_problem(&run.problem, rt, job.settings, &block, job.transposed, x)
    run.problem.reusable, run.problem.remote = job.reusable, job.remote
    if job.margins.target != NULL:
        run.problem.margins = local_margins(rt, job, which, block.n)
    elif job.parts.count == 1 and starts_at_once(job.settings, block.n, job.found.edges):
        run.problem.full = Full(True, True, &job.array, job.rounded, job.rounded != NULL)
    if job.colors != NULL:
        run.selector.coloring.given = local_colors(rt, job, which, block.n)


cdef Margins local_margins(Runtime* rt, const Job* job, Index which, Index size) noexcept nogil:
    """The targets of one component. What rounding leaves between their totals is taken out."""
    cdef Margins margins = job.margins
    if job.parts.count == 1:
        return margins
    cdef double* target = take_doubles(rt, size)
    cdef Index k
    margins.target, margins.width, margins.is_dense = target, 0, False
    for k in range(0 if rt.failure else size):
        target[k] = job.margins.target[member(&job.parts, which, k)]
        margins.width += member(&job.parts, which, k) < job.margins.width
    if not rt.failure:
        margins.total = equalize_totals(target, margins.width, size)
    return margins


cdef const Vertex* local_colors(Runtime* rt, Job* job, Index which, Index size) noexcept nogil:
    """The caller's colours on one component, renumbered without gaps."""
    cdef Vertex* colors = <Vertex*>take(rt, size, sizeof(Vertex))
    cdef Vertex count = 0, color
    cdef Index k
    if rt.failure or job.parts.count == 1:
        return job.colors
    for k in range(size):
        color = job.colors[member(&job.parts, which, k)]
        if job.color_numbers[color] < 0:
            job.color_numbers[color] = count
            count += 1
        colors[k] = job.color_numbers[color]
    for k in range(size):
        job.color_numbers[job.colors[member(&job.parts, which, k)]] = -1
    return colors


cdef void prepare_colors(Runtime* rt, Job* job) noexcept nogil:
    if job.colors != NULL:
        job.color_numbers = <Vertex*>take(rt, job.matrix.n, sizeof(Vertex))
        if not rt.failure:
            memset(job.color_numbers, 0xFF, job.matrix.n * sizeof(Vertex))


cdef void refill_component(Runtime* rt, Job* job, Index which, Problem* p) noexcept nogil:
    """For sparse lines."""
    if job.parts.count == 1:
        p.rows.lines.value = job.matrix.value
    else:
        refill_extract(
            rt, &job.matrix, non_edge(job.settings.log_input), &job.parts, which, &p.rows.lines
        )
    reload_values(p)
