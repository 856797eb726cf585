"""Reads the values of a job, and turns its components into problems."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once
from osbx._engine.base.runtime cimport Mark, has_room, release, take
from osbx._engine.base.types cimport is_dense, non_edge
from osbx._engine.graph.array cimport is_complex, is_full_and_ordinary, make_log_moduli, make_moduli
from osbx._engine.graph.components cimport compress, extract, refill_extract, worth_compressing
from osbx._engine.graph.matrix cimport count_edges
from osbx._engine.state.entries cimport reload_values
from osbx._engine.state.operations cimport open_problem
from osbx._engine.state.problem cimport Full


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
    job.found = count_edges(
        rt, &job.matrix, not job.is_bipartite, job.settings.log_input, &job.report
    )


cdef void open_component(Runtime* rt, Job* job, Index which, Run* run, double* x) noexcept nogil:
    cdef Lines block = job.matrix
    cdef double absent = non_edge(job.settings.log_input)
    cdef const void* given = job.given
    if job.parts.count > 1:
        block = extract(rt, &job.matrix, absent, &job.parts, which)
        if given != NULL:
            given = job.operations.part_of(rt, given, &job.parts, which)
    elif is_dense(&block) and worth_compressing(block.n, job.found.edges):
        block = compress(rt, &job.matrix, absent, job.found.edges)
    memset(&run.stopping, 0, sizeof(run.stopping))
    memset(&run.schedule, 0, sizeof(run.schedule))
    open_problem(&run.problem, rt, job.operations, given, job.settings, &block, job.transposed, x)
    run.problem.reusable = job.reusable
    if job.parts.count == 1 and starts_at_once(job.settings, block.n, job.found.edges):
        run.problem.full = Full(True, &job.array, job.rounded, job.rounded != NULL)


cdef void refill_component(Runtime* rt, Job* job, Index which, Problem* p) noexcept nogil:
    """For sparse lines."""
    if job.parts.count == 1:
        p.rows.lines.value = job.matrix.value
    else:
        refill_extract(
            rt, &job.matrix, non_edge(job.settings.log_input), &job.parts, which, &p.rows.lines
        )
    reload_values(p)
