"""The cyclic sweep, which in linear form needs no transpose.

A running sum is kept for each column. Step k reads the sum of column k, updates k, adds row k
into the sums and resets its own. When k comes round again, the sum holds every other row at its
latest scale. Nothing is subtracted, so nothing cancels.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from osbx._engine.balance.update cimport rescale, update_linear
from osbx._engine.base.arithmetic cimport log_ratio
from osbx._engine.base.runtime cimport lines_per_poll, stopped, take, take_doubles
from osbx._engine.base.simd cimport BAND, TINY_ORDER, kernels
from osbx._engine.base.types cimport (
    Lines, Vertex, is_dense, line_length, line_start, neighbor, prefetch, stored,
)
from osbx._engine.solver.forms cimport prepare_logs, prepare_rows, use_log_form, x_changed
from osbx._engine.solver.problem cimport Side, Statistics, mark_moved, no_statistics
from osbx._engine.solver.sums cimport line_top
from osbx._engine.solver.sweep cimport update_in_order

cdef enum:
    CACHED_ORDER = 32768  # up to here the cells fit in the second-level cache
    AHEAD = 64


cdef inline bint visit(
    Problem* p, Index k, double row, double column, bint update, Statistics* stats
) noexcept nogil:
    if update:
        return rescale(p, k, row, column, stats)
    p.sums.row[k] = row
    p.sums.column[k] = column
    return True


cdef inline Index pass_band(
    Problem* p, RunningSums* s, Index first, Index size, bint update
) noexcept nogil:
    """BAND rows, or one. Returns how many were in range.

    The kernels take the entries outside the band's diagonal block, so that between one update
    and the next there are only a few scalar operations to wait for.
    """
    cdef Index n = p.n, i, j, turn
    cdef const double* lines = p.rows.weights + first * n
    cdef double* inverse = p.scaling.inverse + first
    cdef double[BAND] own, row, column
    cdef Statistics stats = p.stats
    for i in range(size):
        own[i], inverse[i], column[i] = inverse[i], 0, s.dense[first + i]
    if size == 1:
        row[0] = kernels.dot(n, lines, p.scaling.inverse, False)
    else:
        kernels.dot_band(n, lines, p.scaling.inverse, row)
    for i in range(size):
        inverse[i] = own[i]
    for i in range(size):
        for turn in range(1, size):
            j = (i + turn) % size  # the newest factor comes last
            row[i] += fabs(lines[i * n + first + j]) * inverse[j]
        if not visit(p, first + i, row[i], column[i], update, &stats):
            return i
        for j in range(size):
            column[j] += fabs(lines[i * n + first + j]) * p.scaling.scale[first + i]
        column[i] = 0
    if size == 1:
        kernels.add(n, lines, p.scaling.scale[first], s.dense, False)
    else:
        kernels.add_band(n, lines, p.scaling.scale + first, s.dense)
    for i in range(size):
        s.dense[first + i] = column[i]
    p.stats = stats
    return size


cdef inline Index pass_tiny(Problem* p, bint update) noexcept nogil:
    """Adds each column by itself. The newest factor comes last, so that little waits for it."""
    cdef const double* weight = p.rows.weights
    cdef const double* scale = p.scaling.scale
    cdef const double* inverse = p.scaling.inverse
    cdef Index n = p.n, k = 0, j
    cdef Statistics stats = p.stats
    cdef double row, column
    while k < n:
        row, column, j = 0, 0, k
        for _ in range(n - 1):
            j = j + 1 if j + 1 < n else 0
            row += fabs(weight[k * n + j]) * inverse[j]
            column += fabs(weight[j * n + k]) * scale[j]
        if not visit(p, k, row, column, update, &stats):
            break
        k += 1
    p.stats = stats
    return k


cdef inline Index pass_dense(
    Problem* p, RunningSums* s, Index low, Index high, bint update
) noexcept nogil:
    cdef Index done
    if p.n <= TINY_ORDER:
        return pass_tiny(p, update)
    while low + BAND <= high:
        done = pass_band(p, s, low, BAND, update)
        low += done
        if done < BAND:
            return low
    while low < high and pass_band(p, s, low, 1, update):
        low += 1
    return low


cdef inline double sum_row(
    Cell* cells, const Lines* rows, const double* weight, Index k, Index fetch_until
) noexcept nogil:
    cdef const Vertex* index = rows.index
    cdef Index e, first = rows.start[k], end = rows.start[k + 1]
    cdef double row = 0
    cells[k].inverse = 0  # leaves out the diagonal
    if end < fetch_until:
        for e in range(first, end):
            prefetch(cells + index[e + AHEAD])
            row += fabs(weight[e]) * cells[index[e]].inverse
    else:
        for e in range(first, end):
            row += fabs(weight[e]) * cells[index[e]].inverse
    return row


cdef inline Index pass_sparse(
    Problem* p, RunningSums* s, Index low, Index high, bint update
) noexcept nogil:
    """The next row is summed while this one waits for its square root."""
    cdef Cell* cells = s.sparse
    cdef Lines rows = p.rows.lines
    cdef const double* weight = p.rows.weights
    cdef Index fetch_until = stored(&rows) - AHEAD if p.n > CACHED_ORDER else 0, k = low, e
    cdef Statistics stats = p.stats
    cdef double scale, row = sum_row(cells, &rows, weight, k, fetch_until)
    while k < high and visit(p, k, row, cells[k].column, update, &stats):
        scale, cells[k].inverse = p.scaling.scale[k], p.scaling.inverse[k]
        if k + 1 < high:
            row = sum_row(cells, &rows, weight, k + 1, fetch_until)
        for e in range(rows.start[k], rows.start[k + 1]):
            cells[rows.index[e]].column += fabs(weight[e]) * scale
        cells[k].column = 0
        k += 1
    p.stats = stats
    return k


cdef inline Index run_pass(Problem* p, RunningSums* s, bint update) noexcept nogil:
    cdef Index step = lines_per_poll(p.n, stored(&p.rows.lines)), low = 0, high, reached
    while low < p.n:
        high = min(low + step, p.n)
        if is_dense(&p.rows.lines):
            reached = pass_dense(p, s, low, high, update)
        else:
            reached = pass_sparse(p, s, low, high, update)
        if reached < high or stopped(
            p.rt, line_start(&p.rows.lines, high) - line_start(&p.rows.lines, low)
        ):
            return reached
        low = high
    return p.n


cdef void sum_by_rows(Problem* p, RunningSums* s) noexcept nogil:
    cdef bint dense = is_dense(&p.rows.lines)
    cdef Index k
    if dense and s.dense == NULL:
        s.dense = take_doubles(p.rt, p.n)
    elif not dense and s.sparse == NULL:
        s.sparse = <Cell*>take(p.rt, p.n, sizeof(Cell))
    if p.rt.failure:
        return
    cdef Cell* cells = s.sparse
    if dense:
        memset(s.dense, 0, p.n * sizeof(double))
    else:
        for k in range(p.n):
            cells[k] = Cell(p.scaling.inverse[k], 0)
    if run_pass(p, s, False) < p.n:
        return
    for k in range(p.n):
        p.sums.column[k] += s.dense[k] if dense else cells[k].column
    s.version = p.scaling.version


cdef Index sweep_by_rows(Problem* p, RunningSums* s) noexcept nogil:
    """Update 0, 1, ... and return how many were done before one was out of range."""
    if s.version != p.scaling.version and not (p.n <= TINY_ORDER and is_dense(&p.rows.lines)):
        sum_by_rows(p, s)
    cdef Index done = 0 if p.rt.failure else run_pass(p, s, True)
    mark_moved(p)
    if done == p.n:
        s.version = p.scaling.version
    return done


cdef void cyclic_sweep(Problem* p, RunningSums* s) noexcept nogil:
    cdef Index done = 0
    if p.scaling.linear and not p.records.encoding and prepare_rows(p):
        done = sweep_by_rows(p, s)
        if done < p.n and not p.rt.failure:
            use_log_form(p)
    update_in_order(p, NULL, done, p.n)
    p.updates += p.n


# Multiply-add sweeps for a problem in log form, whose rows differ too widely for one level.
#
# An update sees only the ratio of a row to its column. So the weights of row k and of column k can
# be relative to a level of their own, and then only the steps have to fit in a double. The arrays
# are those of the linear form, which the log form leaves idle.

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
