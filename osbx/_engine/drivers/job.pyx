"""Turns the components of a job into problems."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport take
from osbx._engine.base.types cimport is_dense, non_edge
from osbx._engine.graph.components cimport extract, member, refill_extract, worth_compressing
from osbx._engine.state.entries cimport reload_values
from osbx._engine.state.problem cimport open_problem


cdef inline bint solved_in_place(const Job* job) noexcept nogil:
    return job.parts.count == 1 and not (
        is_dense(&job.matrix) and worth_compressing(job.matrix.n, job.found.edges)
    )


cdef void open_component(Runtime* rt, Job* job, Index which, Run* run, double* x) noexcept nogil:
    cdef Lines block = job.matrix
    if not solved_in_place(job):
        block = extract(rt, &job.matrix, non_edge(job.settings.log_input), &job.parts, which)
    memset(&run.stopping, 0, sizeof(run.stopping))
    memset(&run.selector, 0, sizeof(run.selector))
    memset(&run.schedule, 0, sizeof(run.schedule))
    open_problem(&run.problem, rt, job.settings, &block, job.transposed, x)
    run.problem.reusable = job.reusable
    if job.colors != NULL:
        run.selector.coloring.given = local_colors(rt, job, which, block.n)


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
    if solved_in_place(job):
        p.rows.lines.value = job.matrix.value
    else:
        refill_extract(
            rt, &job.matrix, non_edge(job.settings.log_input), &job.parts, which, &p.rows.lines
        )
    reload_values(p)
