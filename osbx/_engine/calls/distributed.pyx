"""For a matrix whose blocks are elsewhere: the solves, and what is asked of each block."""

from libc.math cimport log
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport largest_modulus
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index
from osbx._engine.calls.equilibrate cimport equilibrate_remotely
from osbx._engine.calls.table cimport COLUMNS, ROWS, margins_for, read_start, read_table, width_of
from osbx._engine.sinkhorn.margins cimport Margins, margins_of
from osbx._engine.sinkhorn.operations cimport sinkhorn_operations
from osbx._engine.sinkhorn.sweeps cimport sum_rectangle
from osbx._engine.solver.fixed_point cimport largest_log
from osbx._engine.solver.forms cimport center, open_problem, x_changed
from osbx._engine.solver.job cimport Job, open_without_entries
from osbx._engine.solver.measure cimport log_sums_by_rows
from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Problem

# While no logarithm of an entry of K, or of a factor, is beyond this, plain sums lose nothing.
cdef double PLAIN_RANGE = 600


cdef void scale_remotely(Runtime* rt, Table* table, RemoteNorms norms) noexcept nogil:
    """`norms` is for the bipartite graph, whose lines are the rows."""
    table.count[ROWS], table.count[COLUMNS] = table.size[ROWS], table.size[COLUMNS]
    open_without_entries(rt, &table.job, table.size[ROWS] + table.size[COLUMNS])
    table.margins.remote = &norms
    equilibrate_remotely(rt, table)


cdef double check_block(Runtime* rt, Table* table) noexcept nogil:
    """The largest |log |entry||. The report says whether the entries are sound."""
    read_table(rt, table)
    table.job.report.status = rt.failure
    return 0 if rt.failure else largest_log(&table.job.matrix, table.job.settings.log_input)


cdef void measure_block(Runtime* rt, Table* table, double largest) noexcept nogil:
    """At the scalings in `start`, write the logarithms of the p-norms to `scaling`.

    `largest` is from `check_block`.
    """
    cdef Job* job = &table.job
    cdef Index n = job.matrix.n
    cdef Operations operations = sinkhorn_operations()
    cdef Problem p
    read_table(rt, table)
    read_start(rt, table)
    cdef Index width = width_of(table)
    cdef Margins margins = margins_for(table, NULL, 0)
    open_problem(&p, rt, &operations, &margins, job.settings, &job.matrix, False, <double*>job.x0)
    if rt.failure or n == 0:
        return
    center(&p, p.scaling.x)
    if not p.use_max and p.power * (largest + 2 * largest_modulus(p.scaling.x, n)) < PLAIN_RANGE:
        plain_log_norms(&p)
    else:
        wide_log_norms(&p)
    if not rt.failure:
        memcpy(table.scaling[table.transposed], p.sums.row + width, (n - width) * sizeof(double))
        memcpy(table.scaling[not table.transposed], p.sums.column, width * sizeof(double))


cdef void plain_log_norms(Problem* p) noexcept nogil:
    cdef Index width = margins_of(p).width, k
    p.scaling.linear = True
    x_changed(p)
    sum_rectangle(p)
    if p.rt.failure:
        return
    kernels.log(p.n - width, p.sums.row + width, p.sums.row + width)
    kernels.log(width, p.sums.column, p.sums.column)
    for k in range(width):
        p.sums.column[k] = p.sums.column[k] / p.power - p.scaling.x[k]
    for k in range(width, p.n):
        p.sums.row[k] = p.sums.row[k] / p.power + p.scaling.x[k]


cdef void wide_log_norms(Problem* p) noexcept nogil:
    cdef Index k
    p.sums.spare = take_doubles(p.rt, 2 * p.n)
    if not p.rt.failure:
        log_sums_by_rows(p)
    for k in range(0 if p.rt.failure else p.n):
        p.sums.row[k] += log(p.sums.spare[2 * k]) / p.power
        p.sums.column[k] += log(p.sums.spare[2 * k + 1]) / p.power
