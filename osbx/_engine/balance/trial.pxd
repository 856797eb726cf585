# A move of a measured problem in linear form, which is kept only if it does not raise Φ.

from libc.string cimport memcpy

from osbx._engine.base.simd cimport LaneArrays, LaneSide, kernels
from osbx._engine.base.types cimport Index
from osbx._engine.solver.operations cimport operations_of
from osbx._engine.solver.problem cimport Problem, Side, mark_moved


cdef struct Trial:
    double potential  # before it
    double* scale     # likewise
    double* step      # of log scale


cdef inline double potential_noise() noexcept nogil:
    """A rise that rounding can cause, for any Φ that the linear form holds."""
    return 2e-13


cdef inline LaneArrays as_lane(const Problem* p, const Side* side) noexcept nogil:
    """The problem as the kernels take a lone matrix, or its transpose if `side` is the columns."""
    cdef LaneSide lines = LaneSide(side.lines.start, side.lines.index, NULL, p.n, 1)
    cdef LaneArrays arrays = LaneArrays(
        p.n, 0, 1, lines, lines, <void*>side.weights, p.scaling.scale, p.scaling.inverse,
        p.sums.row, p.sums.column, NULL,
    )
    return arrays if side == &p.rows else turned(arrays)


cdef inline LaneArrays turned(LaneArrays a) noexcept nogil:
    """The transposes, whose scalings are the inverses."""
    return LaneArrays(
        a.n, 0, a.width, a.columns, a.rows, a.weights, a.inverse, a.scale, a.column, a.row, NULL
    )


cdef inline Trial open_trial(const Problem* p, double* room) noexcept nogil:
    """In room for 2 n numbers."""
    memcpy(room, p.scaling.scale, p.n * sizeof(double))
    return Trial(p.sums.potential, room, room + p.n)


cdef inline void move(Problem* p, const Trial* trial, double length) noexcept nogil:
    """Go this multiple of the step from where the trial began."""
    cdef double* scale = p.scaling.scale
    cdef double* inverse = p.scaling.inverse
    cdef Index k
    for k in range(p.n):
        scale[k] = length * trial.step[k]
    kernels.exp(p.n, scale, scale)
    for k in range(p.n):
        scale[k] *= trial.scale[k]
        inverse[k] = 1 / scale[k]
    mark_moved(p)


cdef inline void undo(Problem* p, const Trial* trial) noexcept nogil:
    cdef Index k
    for k in range(p.n):
        p.scaling.scale[k], p.scaling.inverse[k] = trial.scale[k], 1 / trial.scale[k]
    mark_moved(p)


cdef inline bint is_kept(Problem* p, const Trial* trial) noexcept nogil:
    """Then the problem is measured."""
    cdef double highest = trial.potential + potential_noise()
    cdef bint kept = operations_of(p).measure_linear(p) and p.sums.potential <= highest
    if kept:
        p.sums.version = p.scaling.version
    return kept
