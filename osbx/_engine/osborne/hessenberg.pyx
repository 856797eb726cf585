"""Sweeps for Hessenberg matrices, which include companions and chains. Linear form only.

Plain sweeps move mass one step along the subdiagonal at a time. But each cut between the first k
indices and the rest has a single entry one way, so shifting all of the rest at once can balance the
cut. That lowers Φ as an update does, and solves a chain in one sweep. The error that is left varies
quickly with k, and Newton's step for log(r / c) = 0, cut down to three diagonals, removes it.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from osbx._engine.acceleration.phases cimport may_adapt
from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport has_room, stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, is_dense, line_start, non_edge, root_ratios, stored
from osbx._engine.graph.components cimport worth_compressing
from osbx._engine.state.entries cimport prepare_both, prepare_rows
from osbx._engine.state.operations cimport operations_of
from osbx._engine.state.problem cimport Side, mark_moved


cdef enum:
    LEAST_ORDER = 20         # below it, a stack is quicker with plain sweeps in SIMD lanes
    TRANSPOSE_BYTES = 20     # an entry, with weights
    RESERVE_BYTES = 256      # an index, in a caller's scratch
    MOST_SPARSE_ORDER = 128  # a sweep takes n² steps

cdef double REGULARIZATION = 1e-6
cdef double LONGEST_STEP = 50


cdef bint has_one_diagonal(const Lines* rows, double absent, bint below) noexcept nogil:
    """Whether no entry lies further below, or above, the diagonal."""
    cdef Index k, e, first, low, high
    cdef bint outside = False
    for k in range(rows.n):
        first = line_start(rows, k)
        low, high = 0 if below else k + 2, k - 1 if below else rows.n
        if is_dense(rows):
            outside = low < high and kernels.count(
                high - low, rows.value + first + low, absent, INFINITY
            )
        else:
            for e in range(first, rows.start[k + 1]):
                outside |= low <= rows.index[e] < high and rows.value[e] != absent
        if outside:
            return False
    return True


cdef int suits_cuts(const Lines* rows, double absent) noexcept nogil:
    """1 for upper Hessenberg lines, -1 for lower ones, and 0 if these sweeps would not pay."""
    cdef Index n = rows.n
    if n < LEAST_ORDER or (n > MOST_SPARSE_ORDER and worth_compressing(n, stored(rows))):
        return 0
    return 1 if has_one_diagonal(rows, absent, True) else -has_one_diagonal(rows, absent, False)


cdef bint starts_with_cuts(const Settings* settings, const Lines* matrix) noexcept nogil:
    return may_adapt(settings) and suits_cuts(matrix, non_edge(settings.log_input)) != 0


cdef inline const Side* side_of(const Problem* p, const Hessenberg* h) noexcept nogil:
    return &p.rows if h.is_upper else &p.columns


cdef inline double weight_at(const Side* side, Index k, Index j) noexcept nogil:
    cdef Index e
    if is_dense(&side.lines):
        return fabs(side.weights[k * side.lines.n + j])
    for e in range(side.lines.start[k], side.lines.start[k + 1]):
        if side.lines.index[e] == j:
            return fabs(side.weights[e])
    return 0


cdef bint open_hessenberg(Problem* p, Hessenberg* h) noexcept nogil:
    """False unless these sweeps suit the problem."""
    cdef Index n = p.n, k
    cdef int shape = suits_cuts(&p.rows.lines, non_edge(p.settings.log_input))
    h.is_upper = shape > 0
    cdef Index needed = TRANSPOSE_BYTES * stored(&p.rows.lines) + RESERVE_BYTES * n
    if shape < 0 and not has_room(p.rt, needed):
        return False
    if not (shape and (prepare_rows(p) if h.is_upper else prepare_both(p))):
        return False
    if h.below == NULL:
        h.below = take_doubles(p.rt, 5 * n)
    if p.rt.failure:
        return False
    h.above, h.saved_scale = h.below + n, h.below + 2 * n
    h.step, h.work = h.below + 3 * n, h.below + 4 * n
    for k in range(1, n):
        h.below[k] = weight_at(side_of(p, h), k, k - 1)
        h.above[k] = weight_at(side_of(p, h), k - 1, k)
    return True


cdef void smooth(Problem* p, Hessenberg* h, double* scale, double* inverse) noexcept nogil:
    """Solve the tridiagonal system by Thomas's algorithm, and take the step unless it is wild."""
    cdef const double* row = p.sums.row if h.is_upper else p.sums.column
    cdef const double* column = p.sums.column if h.is_upper else p.sums.row
    cdef double* step = h.step
    cdef double down, up, back, pivot = 2 + REGULARIZATION, longest = 0
    cdef Index n = p.n, k
    for k in range(n):
        step[k] = column[k] / row[k]
    kernels.log(n, step, step)
    for k in range(1, n):
        down, up = h.below[k] * scale[k] * inverse[k - 1], h.above[k] * scale[k - 1] * inverse[k]
        back, pivot = down / row[k] + up / column[k], 1 / pivot
        h.work[k] = (up / row[k - 1] + down / column[k - 1]) * pivot
        step[k - 1] *= pivot
        step[k] += back * step[k - 1]
        pivot = 2 + REGULARIZATION - back * h.work[k]
    step[n - 1] /= pivot
    for k in range(n - 1, 0, -1):
        step[k - 1] += h.work[k] * step[k]
    for k in range(n - 1, -1, -1):
        step[k] -= step[0]
        longest += step[k] * step[k]
    if longest < LONGEST_STEP * LONGEST_STEP * n:
        kernels.exp(n, step, step)
        for k in range(n):
            scale[k] *= step[k]
            inverse[k] = 1 / scale[k]


cdef bint balance_cuts(Problem* p, Hessenberg* h, double* scale, double* inverse) noexcept nogil:
    """False if a sum left the range. Later indices keep their ratios until their turn."""
    cdef const Side* side = side_of(p, h)
    cdef double* arriving = h.work  # at each column, from the rows before the cut
    cdef double forward, back
    cdef Index n = p.n, k, e
    memset(arriving, 0, n * sizeof(double))
    for k in range(1, n):
        if is_dense(&side.lines):
            kernels.add(n - k, side.weights + (k - 1) * n + k, scale[k - 1], arriving + k, False)
        else:
            for e in range(side.lines.start[k - 1], side.lines.start[k]):
                arriving[side.lines.index[e]] += fabs(side.weights[e]) * scale[k - 1]
        forward = kernels.dot(n - k, arriving + k, inverse + k, False) * scale[k]
        back = h.below[k] * inverse[k - 1]
        if not (in_range(forward) & in_range(back)) or stopped(p.rt, n):
            return False
        root_ratios(forward, back, scale + k, inverse + k)
    return True


cdef void restore(Problem* p, const Hessenberg* h) noexcept nogil:
    cdef Index k
    for k in range(p.n):
        p.scaling.scale[k] = h.saved_scale[k]
        p.scaling.inverse[k] = 1 / h.saved_scale[k]
    mark_moved(p)


cdef bint hessenberg_sweep(Problem* p, Hessenberg* h) noexcept nogil:
    """For a measured problem, which it leaves measured. False if x has had to stay as it was."""
    cdef double* scale = p.scaling.scale if h.is_upper else p.scaling.inverse
    cdef double* inverse = p.scaling.inverse if h.is_upper else p.scaling.scale
    cdef double potential = p.sums.potential + 16 * DBL_EPSILON * (p.n + fabs(p.sums.potential))
    cdef int smoothing
    memcpy(h.saved_scale, p.scaling.scale, p.n * sizeof(double))
    for smoothing in range(p.sweeps > 0, -1, -1):
        if smoothing:
            smooth(p, h, scale, inverse)
        if balance_cuts(p, h, scale, inverse):
            mark_moved(p)
            if operations_of(p).measure_linear(p) and p.sums.potential <= potential:
                p.sums.version = p.scaling.version
                p.updates += p.n
                return True
        restore(p, h)
    return False
