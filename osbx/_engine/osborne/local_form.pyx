"""Multiply-add sweeps for a problem in log form, whose rows differ too widely for one level.

An update sees only the ratio of a row to its column. So the weights of row k and of column k can
be relative to a level of their own, and then only the steps have to fit in a double. The arrays
are those of the linear form, which the log form leaves idle.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport log_ratio
from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport line_length, line_start, neighbor, stored
from osbx._engine.osborne.update cimport update_linear
from osbx._engine.solver.forms cimport prepare_logs, x_changed
from osbx._engine.solver.problem cimport Side, Statistics, no_statistics
from osbx._engine.solver.sums cimport line_top
from osbx._engine.solver.sweep cimport update_in_order

cdef double LONGEST_STEP = 100  # in log K; a factor holds about three of these


cdef inline void store_exponents(
    const Problem* p, Side* side, Index k, double sign, double level
) noexcept nogil:
    cdef Index e, first = line_start(&side.lines, k)
    cdef const double* x = p.scaling.x
    for e in range(first, line_start(&side.lines, k + 1)):
        side.weight_store[e] = log_ratio(
            p.power, side.logs[e], sign * x[k], sign * x[neighbor(&side.lines, e, first)], level
        )


cdef void absorb(Problem* p, LocalForm* s) noexcept nogil:
    """Take x into the weights."""
    cdef Index k, entries = stored(&p.rows.lines)
    cdef double heaviest = -INFINITY
    if s.base == NULL:
        s.base, s.mass = take_doubles(p.rt, p.n), take_doubles(p.rt, p.n)
    if p.rows.weight_store == NULL:
        p.rows.weight_store = take_doubles(p.rt, entries)
    if p.columns.weight_store == NULL:
        p.columns.weight_store = take_doubles(p.rt, entries)
    if not prepare_logs(p):
        return
    for k in range(p.n):
        s.mass[k] = (line_top(p, &p.rows, k) + line_top(p, &p.columns, k)) / 2
        heaviest = max(heaviest, s.mass[k])
        store_exponents(p, &p.rows, k, 1, s.mass[k])
        store_exponents(p, &p.columns, k, -1, s.mass[k])
        if stopped(p.rt, 16 * line_length(&p.rows.lines, k)):
            return
    for k in range(p.n):
        s.mass[k] = p.power * (s.mass[k] - heaviest)
        p.scaling.scale[k] = p.scaling.inverse[k] = 1
    memcpy(s.base, p.scaling.x, p.n * sizeof(double))
    kernels.exp(p.n, s.mass, s.mass)
    kernels.exp(entries, p.rows.weight_store, p.rows.weight_store)
    kernels.exp(entries, p.columns.weight_store, p.columns.weight_store)
    p.rows.weights, p.columns.weights = p.rows.weight_store, p.columns.weight_store


cdef Index multiply_through(Problem* p, const LocalForm* s) noexcept nogil:
    """Update 0, 1, ... and return how many were done before one was out of range."""
    cdef Statistics total = p.stats, own = no_statistics()
    cdef Index k = 0
    while k < p.n and not stopped(p.rt, 8 + 2 * line_length(&p.rows.lines, k)):
        own.gap = own.mass = 0
        if not update_linear(p, k, &own):
            break
        total.gap += s.mass[k] * own.gap
        total.mass += s.mass[k] * own.mass
        k += 1
    total.strict_imbalance = own.strict_imbalance
    p.stats = total
    return k


cdef void local_sweep(Problem* p, LocalForm* s) noexcept nogil:
    """A cyclic sweep. The problem stays in log form, with x up to date."""
    cdef double* x = p.scaling.x
    cdef Index done = 0, k
    if not p.scaling.has_long_steps:
        if s.version != p.scaling.version:
            absorb(p, s)
        if p.rt.failure:
            return
        done = multiply_through(p, s)
        kernels.log(p.n, p.scaling.scale, x)
        for k in range(p.n):
            x[k] = s.base[k] + x[k] / p.power
        x_changed(p)
        s.version = p.scaling.version
    update_in_order(p, NULL, done, p.n)
    p.scaling.has_long_steps = p.power * p.stats.step > LONGEST_STEP
    p.updates += p.n
