"""Sweeps for Hessenberg matrices, which include companions and chains. Linear form only.

Plain sweeps move mass one step along the subdiagonal at a time. But each cut between the first k
indices and the rest has a single entry one way, so shifting all of the rest at once can balance the
cut. That lowers Φ as an update does, and solves a chain in one sweep. The error that is left varies
quickly with k, and Newton's step for log(r / c) = 0, cut down to three diagonals, removes it.
"""

from libc.math cimport INFINITY

from osbx._engine.balance.trial cimport Trial, as_lane, is_kept, move, open_trial, undo
from osbx._engine.base.runtime cimport has_room, stopped, take_doubles
from osbx._engine.base.simd cimport LaneArrays, kernels
from osbx._engine.base.types cimport Report, is_dense, line_start, non_edge, stored
from osbx._engine.matrix.checks cimport count_edges
from osbx._engine.matrix.components cimport worth_compressing
from osbx._engine.solver.forms cimport prepare_both, prepare_rows
from osbx._engine.solver.problem cimport mark_moved


cdef enum:
    TRANSPOSE_BYTES = 20  # an entry, with weights
    RESERVE_BYTES = 256   # an index, in a caller's scratch


cdef bint has_shape(const Lines* rows, double absent, Cuts cuts) noexcept nogil:
    cdef Index k, e, first, low, high
    cdef bint outside = False
    for k in range(rows.n):
        first = line_start(rows, k)
        if is_dense(rows):
            low, high = 0 if cuts == UPPER else k + 2, k - 1 if cuts == UPPER else rows.n
            outside = low < high and kernels.count(
                high - low, rows.value + first + low, absent, INFINITY
            )
        else:
            for e in range(first, rows.start[k + 1]):
                outside |= lies_beyond(cuts, k, rows.index[e]) and rows.value[e] != absent
        if outside:
            return False
    return True


cdef inline bint is_too_sparse(Index n, Index entries) noexcept nogil:
    return n > MOST_SPARSE_ORDER and worth_compressing(n, entries)


cdef Cuts cuts_for(Runtime* rt, const Lines* rows, bint log_input) noexcept nogil:
    cdef double absent = non_edge(log_input)
    cdef Report unused
    if rows.n < LEAST_HESSENBERG or is_too_sparse(rows.n, stored(rows)):
        return NO_CUTS
    cdef Cuts cuts = UPPER if has_shape(rows, absent, UPPER) else LOWER
    if cuts == LOWER and not has_shape(rows, absent, LOWER):
        return NO_CUTS
    if is_too_sparse(rows.n, 0):  # stored zeros must not decide
        if is_too_sparse(rows.n, count_edges(rt, rows, True, log_input, &unused).edges):
            return NO_CUTS
    return cuts


cdef bint open_hessenberg(Problem* p, Hessenberg* h) noexcept nogil:
    cdef Index needed = TRANSPOSE_BYTES * stored(&p.rows.lines) + RESERVE_BYTES * p.n
    h.cuts = cuts_for(p.rt, &p.rows.lines, p.settings.log_input)
    if not h.cuts or (h.cuts == LOWER and not has_room(p.rt, needed)):
        return False
    if h.work == NULL:
        h.work = take_doubles(p.rt, 3 * p.n)
    return prepare_rows(p) if h.cuts == UPPER else prepare_both(p)


cdef bint try_cuts(
    Problem* p, const LaneArrays* arrays, const Trial* trial, double* work
) noexcept nogil:
    cdef bint in_range = kernels.balance_cuts[0](arrays, 1, work)
    mark_moved(p)
    if in_range and not stopped(p.rt, stored(&p.rows.lines)) and is_kept(p, trial):
        p.updates += p.n
        return True
    undo(p, trial)
    return False


cdef bint hessenberg_sweep(Problem* p, Hessenberg* h) noexcept nogil:
    cdef LaneArrays arrays = as_lane(p, &p.rows if h.cuts == UPPER else &p.columns)
    cdef Trial trial = open_trial(p, h.work + p.n)
    if p.sweeps > 0:
        kernels.smoothing_step[0](&arrays, 1, h.work, trial.step)
        move(p, &trial, 1 if h.cuts == UPPER else -1)
        if try_cuts(p, &arrays, &trial, h.work):
            return True
    return try_cuts(p, &arrays, &trial, h.work)
