"""Chooses an encoding, builds the records, and moves the scaling into and out of them."""

from libc.float cimport FLT_MAX, FLT_MIN
from libc.math cimport copysign, exp, frexp, ldexp, log, rint
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport has_room, stopped, take
from osbx._engine.base.simd cimport MOST_LANES, RecordArrays
from osbx._engine.base.types cimport (
    Lines, is_dense, line_length, line_start, neighbor, non_edge, prefetch, stored,
)
from osbx._engine.solver.forms cimport mark_x_current, use_log_form
from osbx._engine.solver.log_window cimport LogWindow, log_of_entry, open_window
from osbx._engine.solver.problem cimport NARROW, SINGLE, UNPACKED, Encoding, is_measured, mark_moved


cdef enum:
    SINGLE_ENTRIES = 131072  # a smaller matrix stays in the cache as it is
    SAMPLED_VERTICES = 64
    AHEAD = 16
    # In a caller's scratch, records must leave this many bytes for the forms in double.
    RESERVE_PER_ENTRY = 44
    RESERVE_PER_FIXED_ENTRY = 28
    RESERVE_PER_VERTEX = 160

# A sweep in 32 bits leaves an imbalance of a few 1e-6, and of a few units of a logarithm.
TIGHTEST_NARROW_TOL = 1e-4
cdef double UNITS_PER_TOL = 64


cdef bint find_memory(Problem* p, bint wide) noexcept nogil:
    cdef Records* r = &p.records
    cdef Index size = entry_size(wide)
    cdef Index reserve = RESERVE_PER_FIXED_ENTRY if p.grid.spacing else RESERVE_PER_ENTRY
    cdef double entries = stored(&p.rows.lines)
    cdef RecordArrays* kept = &r.wide if wide else &r.narrow
    if kept.entries == NULL:
        if not has_room(p.rt, (2 * size + reserve) * entries + <double>RESERVE_PER_VERTEX * p.n):
            return False
        kept.start = <Index*>take(p.rt, p.n + 1, sizeof(Index))
        kept.scaling = take(p.rt, p.n, sizeof(int64_t) if wide else sizeof(int32_t))
        kept.entries = take(p.rt, 2 * stored(&p.rows.lines) + MOST_LANES, size)
    r.arrays = kept[0]
    return not p.rt.failure


cdef void find_ends(Problem* p) noexcept nogil:
    """Set start[k] to the end of record k. Filling it backwards then leaves its start."""
    cdef Lines rows = p.rows.lines
    cdef Index* ends = p.records.arrays.start
    cdef double absent = non_edge(p.settings.log_input)
    cdef Index k, j, e, first, count
    memset(ends, 0, (p.n + 1) * sizeof(Index))
    for k in range(p.n):
        first, count = line_start(&rows, k), 0
        for e in range(first, line_start(&rows, k + 1)):
            j = neighbor(&rows, e, first)
            if j != k and rows.value[e] != absent:
                ends[j] += 1
                count += 1
        ends[k] += count
        if stopped(p.rt, count):
            return
    for k in range(p.n):
        ends[k + 1] += ends[k]


cdef inline int64_t single_bits(double weight) noexcept nogil:
    """A weight that is cut to fit either cannot matter, or takes its sums out of range."""
    cdef float value = <float>min(max(weight, <double>FLT_MIN), <double>FLT_MAX)
    cdef int32_t bits = 0
    memcpy(&bits, &value, sizeof(float))
    return bits


cdef inline void prepend(Records* r, Index k, Index other, int64_t value, bint wide) noexcept nogil:
    cdef Index place = r.arrays.start[k] - 1
    r.arrays.start[k] = place
    if wide:
        (<WideEntry*>r.arrays.entries)[place] = WideEntry(<Vertex>other, value)
    else:
        (<NarrowEntry*>r.arrays.entries)[place] = NarrowEntry(<Vertex>other, <int32_t>value)


cdef inline void fill_as(Problem* p, Encoding encoding, double factor) noexcept nogil:
    cdef Records r = p.records
    cdef Lines rows = p.rows.lines
    cdef bint wide = encoding == WIDE
    cdef double absent = non_edge(p.settings.log_input), scaled
    cdef Index k, j, e, first, fetch_until = 0 if rows.index == NULL else stored(&rows) - 2 * AHEAD
    cdef int64_t value
    cdef LogWindow window
    open_window(&window, &p.rows.lines, p.settings.log_input)
    for k in range(p.n):
        first = line_start(&rows, k)
        for e in range(first, line_start(&rows, k + 1)):
            if e < fetch_until:
                prefetch(r.arrays.start + rows.index[e + 2 * AHEAD])
                j = rows.index[e + AHEAD]
                prefetch(entry_at(&r, max(r.arrays.start[j] - 1, 0), wide))
            j = neighbor(&rows, e, first)
            if j == k or rows.value[e] == absent:
                continue
            if encoding == SINGLE:
                value = single_bits(fabs(p.rows.weights[e]) * factor) & ~1
            else:
                scaled = log_of_entry(&window, e) * factor
                value = <int64_t>(scaled + copysign(1, scaled)) // 2 * 2  # the nearest even
            prepend(&r, k, j, value, wide)
            prepend(&r, j, k, value + 1, wide)
        if stopped(p.rt, 4 * line_length(&rows, k)):
            return
    memset(<void*>entry_at(&r, r.arrays.start[p.n], wide), 0, MOST_LANES * entry_size(wide))


cdef void fill(Problem* p, Encoding encoding, double factor) noexcept nogil:
    """Each value is `factor` times a weight, or times a logarithm."""
    find_ends(p)
    if p.rt.failure:
        return
    if encoding == SINGLE:  # a constant in each call, so that each has a loop of its own
        fill_as(p, SINGLE, factor)
    elif encoding == NARROW:
        fill_as(p, NARROW, factor)
    else:
        fill_as(p, WIDE, factor)
    p.records.encoding, p.records.version = encoding, -1


cdef double typical_log_mass(const Problem* p) noexcept nogil:
    """The mean of log √(r_k c_k) over a sample of the last measurement."""
    cdef Index count = min(p.n, <Index>SAMPLED_VERTICES), t, k
    cdef double total = 0, r, c
    for t in range(count):
        k = t * p.n // count
        r, c = p.sums.row[k], p.sums.column[k]
        total += log(r) + log(c) if p.scaling.linear else r + c
    return total / (2 * count)


cdef void pack_single(Problem* p) noexcept nogil:
    """Only at the start: a solve that has left single precision has paid for the transpose."""
    cdef Records* r = &p.records
    cdef Index k
    if (
        p.sweeps == 0 and p.scaling.linear and p.goal.tol >= TIGHTEST_NARROW_TOL
        and not is_dense(&p.rows.lines) and stored(&p.rows.lines) >= SINGLE_ENTRIES
        and find_memory(p, False)
    ):
        fill(p, SINGLE, exp(-typical_log_mass(p)))
    if not r.encoding or r.version == p.scaling.version:
        return
    for k in range(p.n):
        if not (p.scaling.linear and in_single_range(p.scaling.scale[k])):
            r.encoding = UNPACKED
            return
        (<float*>r.arrays.scaling)[k] = <float>p.scaling.scale[k]


cdef void choose_integers(Problem* p, double least_bound) noexcept nogil:
    """The narrowest integers that hold the range, on a grid that is fine enough.

    Narrow ones may keep x on a coarser grid than `spacing`, since that lies on the finer one.
    """
    cdef Records* r = &p.records
    cdef int integer_bits = 0
    frexp(max(least_bound, p.grid.largest_log, 1.0), &integer_bits)
    r.bound = ldexp(1, integer_bits)
    r.encoding = UNPACKED
    r.unit = ldexp(r.bound, -NARROW_BITS)
    if min(p.goal.tol, 1.0) >= max(TIGHTEST_NARROW_TOL, UNITS_PER_TOL * p.power * r.unit):
        if find_memory(p, False):
            fill(p, NARROW, 1 / r.unit)
    else:
        r.unit = ldexp(r.bound, -WIDE_BITS)
        if r.unit <= p.grid.spacing and find_memory(p, True):
            fill(p, WIDE, 1 / r.unit)
    r.grid = <int64_t>max(p.grid.spacing / r.unit, 1.0)


cdef void pack_integers(Problem* p, double least_bound) noexcept nogil:
    cdef Records* r = &p.records
    cdef double shift = r.shift * r.unit
    cdef Index k
    if is_measured(p):
        shift = p.scaling.level + typical_log_mass(p) / p.power
    if not r.encoding or r.version != p.scaling.version:
        for k in range(p.n):
            least_bound = max(least_bound, fabs(p.scaling.x[k]))
        if not r.encoding or least_bound >= r.bound:
            choose_integers(p, 2 * least_bound)
        for k in range(p.n if r.encoding else 0):
            set_integer_x(r, k, r.encoding == WIDE, <int64_t>rint(p.scaling.x[k] / r.unit))
    if r.encoding:
        r.shift = <int64_t>(shift / r.unit) if fabs(shift) < 3 * r.bound else 0
    elif p.scaling.linear:
        # No integer holds a wild start. The log form rounds its steps until x has come in.
        use_log_form(p)


cdef void pack(Problem* p, bint may_use_single) noexcept nogil:
    if p.grid.spacing:
        pack_integers(p, 0)
    elif may_use_single:
        pack_single(p)


cdef void write_back(Problem* p) noexcept nogil:
    cdef Records* r = &p.records
    cdef Index k
    if not r.encoding or p.rt.failure:
        return
    if r.encoding == SINGLE:
        for k in range(p.n):
            p.scaling.scale[k] = (<float*>r.arrays.scaling)[k]
            p.scaling.inverse[k] = 1 / p.scaling.scale[k]
        mark_moved(p)
    else:
        for k in range(p.n):
            p.scaling.x[k] = integer_x(r, k, r.encoding == WIDE) * r.unit
        mark_x_current(p)
    r.version = p.scaling.version


cdef void outgrow(Problem* p) noexcept nogil:
    write_back(p)
    p.records.encoding = UNPACKED
    if p.grid.spacing and not p.rt.failure:
        pack_integers(p, p.records.bound)
