"""Makes a problem out of a matrix and a table of operations."""

from libc.math cimport INFINITY
from libc.string cimport memset

from osbx._engine.base.runtime cimport take, take_doubles
from osbx._engine.base.types cimport sum_power


cdef void open_problem(
    Problem* p, Runtime* rt, const Operations* operations, const void* given,
    const Settings* settings, const Lines* rows, bint transposed, double* x,
) noexcept nogil:
    """`x` is memory to keep the scaling in, or NULL."""
    cdef Index n = rows.n
    memset(p, 0, sizeof(Problem))
    p.n = n
    p.rt = rt
    p.operations, p.given = operations, given
    p.settings = settings
    p.power = sum_power(settings.norm)
    p.goal.strict = settings.strict
    p.use_max = settings.norm == INFINITY
    p.transposed = transposed
    p.rows.lines = rows[0]
    p.scaling.scale = take_doubles(rt, n)
    p.scaling.inverse = take_doubles(rt, n)
    p.sums.row = take_doubles(rt, n)
    p.sums.column = take_doubles(rt, n)
    p.scaling.x = take_doubles(rt, n) if x == NULL else x
    p.kept = take(rt, operations.kept_size, 1)
    if not rt.failure:
        memset(p.kept, 0, operations.kept_size)
