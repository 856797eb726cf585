"""Reads the values of a job, and turns its components into problems."""

from libc.string cimport memset

from osbx._engine.acceleration.phases cimport starts_at_once
from osbx._engine.base.runtime cimport Mark, has_room, release, take
from osbx._engine.base.simd cimport Marks
from osbx._engine.base.types cimport is_dense, non_edge, stored
from osbx._engine.matrix.array cimport (
    is_complex, is_full_and_ordinary, make_log_moduli, make_moduli, may_be_sparse, read_offsets,
)
from osbx._engine.matrix.checks cimport count_edges
from osbx._engine.matrix.components cimport (
    copy_inner_edges, extract, most_sparse_edges, worth_compressing,
)
from osbx._engine.matrix.marks cimport add_marks, list_marked, new_marks
from osbx._engine.state.entries cimport reload_values
from osbx._engine.state.operations cimport open_problem
from osbx._engine.state.problem cimport Full


cdef enum:
    LEAST_ORDER_IN_PLACE = 64  # a smaller copy of the moduli costs less than it saves
    VECTORS_IN_RESERVE = 24    # in a caller's scratch
    # A scratch of this many bytes for each of n (n + 32) entries holds a sparse copy of a dense
    # matrix, and any solve on that.
    COMPRESSED_BYTES = 48


cdef void drop_non_edges(Runtime* rt, Job* job) noexcept nogil:
    """Make a dense matrix that is mostly zeros sparse, in one pass."""
    cdef Index n = job.matrix.n, most = most_sparse_edges(n) + n
    cdef double absent = non_edge(job.settings.log_input)
    if rt.failure or not has_room(rt, <int>COMPRESSED_BYTES * (n + 32.0) * n):
        return
    cdef Mark mark = rt.free
    cdef Marks marks = new_marks(rt, n, n)
    cdef Index count = add_marks(rt, &marks, &job.array, absent, most)
    cdef Lines entries
    if count <= most:
        entries = list_marked(rt, &marks, count, &job.matrix, &job.array)
        if not rt.failure and read_offsets(&job.array, &entries):
            job.matrix = entries
            return
    release(rt, mark)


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
    cdef Index n = job.matrix.n
    cdef bint may_drop = is_dense(&job.matrix) and job.array.data and worth_compressing(n, 0)
    if may_drop and may_be_sparse(&job.array, n, non_edge(job.settings.log_input)):
        drop_non_edges(rt, job)
        may_drop = False
    if job.matrix.value == NULL and job.array.data != NULL:
        if may_stay and stays_in_place(rt, job):
            job.found = EdgeCount(n * (n - 1), True, False)
            return
        if not make_moduli(rt, &job.array, &job.matrix):
            make_log_moduli(rt, &job.array, &job.matrix)
            job.for_logs = job.settings[0]
            job.for_logs.log_input = True
            job.settings = &job.for_logs
    job.found = count_edges(
        rt, &job.matrix, not job.is_bipartite, job.settings.log_input, &job.report
    )
    if may_drop and job.settings != &job.for_logs and worth_compressing(n, job.found.edges):
        drop_non_edges(rt, job)


cdef void open_component(Runtime* rt, Job* job, Index which, Run* run, double* x) noexcept nogil:
    cdef Lines block = job.matrix
    cdef double absent = non_edge(job.settings.log_input)
    cdef const void* given = job.given
    if job.parts.count > 1 or (is_dense(&block) and worth_compressing(block.n, job.found.edges)):
        block = extract(rt, &job.matrix, absent, &job.parts, which)
    if job.parts.count > 1 and given != NULL:
        given = job.operations.part_of(rt, given, &job.parts, which)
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
        copy_inner_edges(
            rt, &job.matrix, non_edge(job.settings.log_input), &job.parts, which, &p.rows.lines,
            stored(&p.rows.lines),
        )
    reload_values(p)
