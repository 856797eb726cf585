"""Allocates a problem."""

from libc.math cimport INFINITY
from libc.string cimport memset

from osbx._engine.base.runtime cimport take, take_doubles
from osbx._engine.base.types cimport is_dense, sum_power


cdef void open_problem(
    Problem* p, Runtime* rt, const Settings* settings, const Lines* rows, bint transposed
) noexcept nogil:
    cdef Index n = rows.n
    memset(p, 0, sizeof(Problem))
    p.n = n
    p.rt = rt
    p.settings = settings
    p.power = sum_power(settings.norm)
    p.goal.strict = settings.strict
    p.use_max = settings.norm == INFINITY
    p.transposed = transposed
    p.rows.lines = rows[0]
    if is_dense(rows):
        p.running.dense = take_doubles(rt, n)
    else:
        p.running.sparse = <Cell*>take(rt, n, sizeof(Cell))
    p.scaling.scale = take_doubles(rt, n)
    p.scaling.inverse = take_doubles(rt, n)
    p.sums.row = take_doubles(rt, n)
    p.sums.column = take_doubles(rt, n)
    p.scaling.x = take_doubles(rt, n)
