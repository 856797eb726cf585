"""xGEBAL's rule from end to end: isolate, scale, and write the balanced matrix.

Sources: Parlett and Reinsch, Numer. Math. 13, 1969; James, Langou and Lowery, arXiv:1401.5766.
"""

from libc.math cimport M_LN2, fabs, sqrt
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport (
    SMALL_SCRATCH, Mark, Runtime, close_runtime, open_runtime, release, stopped, take, take_doubles,
)
from osbx._engine.base.simd cimport TINY_ORDER, LaneSource
from osbx._engine.base.types cimport NO_MEMORY, Lines, Report, Vertex, is_dense
from osbx._engine.gebal.pending cimport Pending, add, contains, empty_set, next_in_cycle, remove
from osbx._engine.gebal.state cimport Line, exponent_limit_of, is_active, line_of, other_end
from osbx._engine.gebal.sweeps cimport scale_block, scale_group
from osbx._engine.matrix.apply cimport Diagonal, make_diagonals, scale_lines
from osbx._engine.matrix.array cimport (
    are_plain_lines, contiguous_lines, is_single, item_size, make_moduli,
)
from osbx._engine.matrix.checks cimport EdgeCount, count_edges
from osbx._engine.matrix.lane_group cimport Group, LaneSet, fill_group, group_size, open_rectangle
from osbx._engine.matrix.transpose cimport transpose

# The permutation: rows, then columns, with nothing off the diagonal leave the active block.
#
# LAPACK finds them by scanning the block again and again. Counting gives the same swaps, in the
# same order, in time proportional to the entries.

cdef void count_entries(State* s, Vertex* along, Vertex* across) noexcept nogil:
    cdef Index k, t, j
    cdef Vertex count
    cdef double largest = 0
    cdef Line line
    memset(across, 0, s.lines.n * sizeof(Vertex))
    for k in range(s.lines.n):
        line, count = line_of(s, k, not s.transposed), 0
        for t in range(line.length):
            j = other_end(&line, t)
            if line.value[t] != 0 and j != k:
                count += 1
                across[j] += 1
                largest = max(largest, fabs(line.value[t]))
        along[k] = count
        if stopped(s.rt, line.length):
            return
    s.largest = largest


cdef inline Index turn_of(const State* s, Index position, bint rows) noexcept nogil:
    """Rows are scanned from the bottom, and columns from the left. Its own inverse."""
    return s.lines.n - 1 - position if rows else position


cdef void peel(State* s, Vertex* counts, bint rows) noexcept nogil:
    cdef Pending empty = empty_set(s.rt, s.lines.n)
    cdef Index turn, edge_turn, here, edge, k, j, t
    cdef Line line
    if s.rt.failure:
        return
    for here in range(s.low, s.high):
        if counts[s.order[here]] == 0:
            add(&empty, turn_of(s, here, rows))
    turn = next_in_cycle(&empty, 0)
    while turn >= 0:
        here, edge = turn_of(s, turn, rows), s.high - 1 if rows else s.low
        k = s.order[here]
        # The index at the edge of the block takes k's position, and its mark with it.
        edge_turn = turn_of(s, edge, rows)
        remove(&empty, edge_turn if contains(&empty, edge_turn) else turn)
        s.order[here], s.order[edge] = s.order[edge], <Vertex>k
        s.position[s.order[here]], s.position[k] = <Vertex>here, <Vertex>edge
        s.swapped[edge] = <Vertex>here
        s.high -= rows
        s.low += not rows
        line = line_of(s, k, not rows)
        for t in range(line.length):
            j = other_end(&line, t)
            if is_active(s, j) and line.value[t * line.stride] != 0:
                counts[j] -= 1
                if counts[j] == 0:
                    add(&empty, turn_of(s, s.position[j], rows))
        if stopped(s.rt, 8 + line.length):
            return
        turn = next_in_cycle(&empty, turn + 1)


cdef void isolate_eigenvalues(State* s) noexcept nogil:
    cdef Vertex* along = <Vertex*>take(s.rt, s.lines.n, sizeof(Vertex))
    cdef Vertex* across = <Vertex*>take(s.rt, s.lines.n, sizeof(Vertex))
    if s.rt.failure:
        return
    count_entries(s, along, across)
    # A row that leaves has no entry in an active column, so the column counts stay right.
    peel(s, across if s.transposed else along, True)
    peel(s, along if s.transposed else across, False)
    if s.high - s.low == s.lines.n:
        s.largest = 0


cdef void find_rule(State* s, Kind kind, bint permute, bint scale) noexcept nogil:
    cdef Report unused
    cdef Index n = s.lines.n, k
    cdef EdgeCount found = count_edges(s.rt, &s.lines, True, False, &unused)
    s.order = <Vertex*>take(s.rt, 4 * n, sizeof(Vertex))
    if not (is_dense(&s.lines) or s.rt.failure):
        transpose(s.rt, &s.lines, &s.across, NULL)
    if s.rt.failure:
        return
    s.position, s.swapped, s.exponent = s.order + n, s.order + 2 * n, <int*>s.order + 3 * n
    for k in range(n):
        s.order[k] = s.position[k] = s.swapped[k] = <Vertex>k
        s.exponent[k] = 0
    s.low, s.high, s.largest = 0, n, 0
    s.exponent_limit = exponent_limit_of(kind)
    if permute and found.edges < n * (n - 1):
        isolate_eigenvalues(s)
    if scale:
        scale_block(s)


cdef inline void gather(const State* s, const char* line, Index size, char* out) noexcept nogil:
    cdef Index k
    for k in range(s.lines.n):
        memcpy(out + k * size, line + s.order[k] * size, size)


cdef void permute_lines(const State* s, const Array* array, char* out) noexcept nogil:
    """Each line's entries are put in order, and then the lines are swapped as they were found."""
    cdef Index n = s.lines.n, size = item_size(array.kind), stride = array.line_stride, k, turn
    cdef char* spare = <char*>take(s.rt, n, size)
    for k in range(n):
        if stopped(s.rt, n):
            return
        if size == 4:  # a constant in each call, so that each has a loop of its own
            gather(s, array.data + k * stride, 4, spare)
        elif size == 8:
            gather(s, array.data + k * stride, 8, spare)
        else:
            gather(s, array.data + k * stride, 16, spare)
        memcpy(out + k * stride, spare, n * size)
    for turn in range(n - s.high + s.low):
        k = n - 1 - turn if turn < n - s.high else turn - (n - s.high)
        if s.swapped[k] != k and not stopped(s.rt, n):
            memcpy(spare, out + k * stride, n * size)
            memcpy(out + k * stride, out + s.swapped[k] * stride, n * size)
            memcpy(out + s.swapped[k] * stride, spare, n * size)


cdef void balance_array(State* s, Array array, bint permute, bint scale, char* out) noexcept nogil:
    """The caller has set the runtime, `transposed` and `lines.n`."""
    cdef Index n = s.lines.n, k
    s.lines = Lines(n, NULL, NULL, <const double*>array.data)
    if not are_plain_lines(&array, n):
        make_moduli(s.rt, &array, &s.lines)
    find_rule(s, array.kind, permute, scale)
    cdef double* x = take_doubles(s.rt, n)
    if s.rt.failure:
        return
    for k in range(n):
        x[k] = s.exponent[s.order[k]] * M_LN2
    cdef Diagonal d = make_diagonals(s.rt, n, x, n, NULL, 1 if s.transposed else -1, True)
    if s.high - s.low < n:
        permute_lines(s, &array, out)
        array.data = out
    scale_lines(s.rt, &d, &s.lines, &array, out)


# The rule behind LAPACK's own arguments: in place, by columns, and counted from one.

cdef inline void store(void* scale, Kind kind, Index position, double value) noexcept nogil:
    if is_single(kind):
        (<float*>scale)[position] = <float>value
    else:
        (<double*>scale)[position] = value


cdef void xgebal(
    Kind kind, char job, int n, void* a, int leading, int* low, int* high, void* scale, int* info
) noexcept nogil:
    cdef char[SMALL_SCRATCH] scratch
    cdef Runtime rt
    cdef State s
    cdef Index k
    job &= ~0x20  # to upper case
    info[0] = -1 if job not in b"NPSB" else -2 if n < 0 else -4 if leading < max(n, 1) else 0
    if info[0]:
        return
    low[0], high[0] = 1, n
    for k in range(n):
        store(scale, kind, k, 1)
    if n == 0 or job == b"N":
        return
    open_runtime(&rt, scratch, SMALL_SCRATCH, True)
    s.rt, s.transposed, s.lines.n = &rt, True, n
    balance_array(&s, contiguous_lines(a, kind, leading), job != b"S", job != b"P", <char*>a)
    if rt.failure:
        info[0] = 1 if rt.failure == NO_MEMORY else -3
    else:
        low[0], high[0] = <int>s.low + 1, <int>max(s.high, 1)  # LAPACK leaves a block of one
        for k in range(n):
            store(scale, kind, k, factor_at(&s, k) if s.low <= k < s.high else s.swapped[k] + 1)
    close_runtime(&rt)


# xGEBAL's rule on each matrix of a contiguous stack, in SIMD lanes where it can.

cdef enum:
    LEAST_COUNT = 4  # fewer matrices are quicker one by one


cdef inline void write_factor(
    const Outputs* outputs, Index n, Index which, Index position, Index index, double factor
) noexcept nogil:
    if outputs.separate:
        outputs.transforms[2 * which * n + position] = factor
        outputs.transforms[(2 * which + 1) * n + position] = index
    else:
        outputs.transforms[(which * n + index) * n + position] = factor


cdef void balance_alone(
    State* s, Array array, Index which, bint permute, bint scale, const Outputs* outputs
) noexcept nogil:
    cdef Index n = s.lines.n, k
    balance_array(s, array, permute, scale, outputs.matrices + which * n * array.line_stride)
    for k in range(0 if outputs.transforms == NULL or s.rt.failure else n):
        write_factor(outputs, n, which, k, s.order[k], factor_at(s, k))


cdef void write_lane(
    const State* s, const Group* group, int lane, Array array, Index which, const Outputs* outputs
) noexcept nogil:
    cdef Index n = s.lines.n, k
    cdef Lines pattern = Lines(n, NULL, NULL, NULL)
    cdef double[TINY_ORDER] up, down
    for k in range(n):
        up[k] = (<double*>group.doubles.scale)[k * group.doubles.width + lane]
        down[k] = (<double*>group.doubles.inverse)[k * group.doubles.width + lane]
    for k in range(n):
        up[k], down[k] = sqrt(up[k]), sqrt(down[k])
    for k in range(n):
        write_factor(outputs, n, which, k, k, down[k])
    cdef Diagonal d = Diagonal(n, n, NULL, NULL, 1, -1, True, True, False, &up[0], &down[0])
    scale_lines(s.rt, &d, &pattern, &array, outputs.matrices + which * n * array.line_stride)


cdef void balance_each(
    State* s, Array first, Index count, bint permute, bint scale, Outputs outputs
) noexcept nogil:
    """The state is set up as for `balance_array`. For one matrix it is left holding the rule."""
    cdef Index n = s.lines.n, stride = n * first.line_stride, size = 1, low = 0, k
    cdef Array array = first
    cdef LaneSet solved = 0
    cdef LaneSource source
    cdef Group group
    if scale and count >= LEAST_COUNT and 2 <= n <= TINY_ORDER:
        size = group_size(n * n, count)
        open_rectangle(s.rt, &group, n, 0, &first, size)
    cdef Mark mark = s.rt.free
    while low < count and not stopped(s.rt, size * (n * n + 64)):
        if size > 1:
            source = LaneSource(array, min(size, count - low), stride, True)
            fill_group(&group, &source)
            solved = scale_group(&group, first.kind)
        for k in range(min(size, count - low)):
            release(s.rt, mark)
            if solved >> k & 1:
                write_lane(s, &group, k, array, low + k, &outputs)
            elif not s.rt.failure:
                balance_alone(s, array, low + k, permute, scale, &outputs)
            array.data += stride
        low += size
