"""Makes the columns, logarithms and weights that a form needs, on first use."""

from libc.math cimport INFINITY, fabs, pow

from osbx._engine.base.arithmetic cimport log_ratio
from osbx._engine.base.runtime cimport RangeTask, run_ranges, stopped, take, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport (
    Index, Lines, Vertex, is_dense, line_length, line_start, neighbor, stored,
)
from osbx._engine.matrix.array cimport make_moduli
from osbx._engine.matrix.transpose cimport refill_transpose, transpose
from osbx._engine.state.problem cimport Side, is_absorbed


cdef struct Fill:
    Problem* p
    Side* side


cdef inline bint has_columns(const Problem* p) noexcept nogil:
    return p.columns.lines.n > 0


cdef void reload_values(Problem* p) noexcept nogil:
    """Forget what was derived from the values of the rows, which have been replaced."""
    p.rows.logs = p.columns.logs = NULL
    if has_columns(p):
        refill_transpose(p.rt, &p.rows.lines, &p.columns.lines, p.columns.origin)


cdef void fill_logs(void* argument, Index low, Index high) noexcept nogil:
    cdef Side* side = (<Fill*>argument).side
    cdef Index first = line_start(&side.lines, low), end = line_start(&side.lines, high)
    kernels.log(end - first, side.lines.value + first, side.log_store + first)


cdef void fill_powers(void* argument, Index low, Index high) noexcept nogil:
    cdef Side* side = (<Fill*>argument).side
    cdef double power = (<Fill*>argument).p.power
    cdef const double* value = side.lines.value
    cdef Index e, first = line_start(&side.lines, low), end = line_start(&side.lines, high)
    # An infinite diagonal weight would give nan, which fails `in_range` like any overflow.
    if power == 2:
        for e in range(first, end):
            side.weight_store[e] = value[e] * value[e]
    else:
        for e in range(first, end):
            side.weight_store[e] = pow(fabs(value[e]), power)


cdef void fill_absorbed(void* argument, Index low, Index high) noexcept nogil:
    # weights = exp(p * (logs ± (base[k] - base[j]) - level))
    cdef Problem* p = (<Fill*>argument).p
    cdef Side* side = (<Fill*>argument).side
    cdef const double* base = p.scaling.base
    cdef const double* logs = side.logs
    cdef double* z = side.weight_store
    cdef double sign = 1 if side == &p.rows else -1, power = p.power, level = p.scaling.level, own
    cdef Index k, j, e, first, begin = line_start(&side.lines, low)
    cdef Index end = line_start(&side.lines, high)
    if base == NULL and power == 1 and level == 0:
        kernels.exp(end - begin, side.logs + begin, z + begin)
        return
    if base == NULL:
        for e in range(begin, end):
            z[e] = power * (side.logs[e] - level)
    elif side.lines.index == NULL and not is_dense(&side.lines):  # a rectangle, which vectorises
        for k in range(low, high):
            first, own = side.lines.start[k], base[k]
            for j in range(line_length(&side.lines, k)):
                z[first + j] = log_ratio(power, logs[first + j], own, base[j], level)
    else:
        for k in range(low, high):
            first = line_start(&side.lines, k)
            for e in range(first, line_start(&side.lines, k + 1)):
                j = neighbor(&side.lines, e, first)
                z[e] = log_ratio(power, side.logs[e], sign * base[k], sign * base[j], level)
                if j == k:
                    z[e] = -INFINITY
    kernels.exp(end - begin, z + begin, z + begin)


cdef const double* fill(Problem* p, Side* side, double** store, RangeTask task) noexcept nogil:
    cdef Fill job = Fill(p, side)
    if store[0] == NULL:
        store[0] = take_doubles(p.rt, stored(&side.lines))
    run_ranges(p.rt, task, &job, p.n, 4 * stored(&side.lines))
    return store[0]


cdef inline bint need_values(Problem* p) noexcept nogil:
    if p.rows.lines.value == NULL and p.full.array != NULL:
        make_moduli(p.rt, p.full.array, &p.rows.lines)
    return not p.rt.failure


cdef void need_logs(Problem* p, Side* side) noexcept nogil:
    if side.logs != NULL or not need_values(p):
        return
    if p.settings.log_input:
        side.logs = side.lines.value
    else:
        side.logs = fill(p, side, &side.log_store, fill_logs)


cdef void need_weights(Problem* p, Side* side) noexcept nogil:
    if side.weights != NULL or not need_values(p):
        return
    if is_absorbed(p):
        need_logs(p, side)
        side.weights = fill(p, side, &side.weight_store, fill_absorbed)
    elif p.power == 1:
        side.weights = side.lines.value
    else:
        side.weights = fill(p, side, &side.weight_store, fill_powers)


cdef bint need_index(Problem* p) noexcept nogil:
    """Beyond the linear form, a dense rectangle is read as a sparse one."""
    cdef Lines* rows = &p.rows.lines
    cdef Vertex* index
    cdef Index k, e
    if rows.index == NULL and not is_dense(rows):
        rows.index = index = <Vertex*>take(p.rt, stored(rows), sizeof(Vertex))
        for k in range(p.n):
            if stopped(p.rt, line_length(rows, k)):
                break
            for e in range(rows.start[k], rows.start[k + 1]):
                index[e] = <Vertex>(e - rows.start[k])
    return not p.rt.failure


cdef void need_columns(Problem* p) noexcept nogil:
    if not has_columns(p) and need_values(p) and need_index(p):
        transpose(p.rt, &p.rows.lines, &p.columns.lines, &p.columns.origin if p.reusable else NULL)


cdef bint prepare_rows(Problem* p) noexcept nogil:
    """Make the row weights of the linear form. Like the next three, false after a failure."""
    need_weights(p, &p.rows)
    return not p.rt.failure


cdef bint prepare_row_logs(Problem* p) noexcept nogil:
    need_logs(p, &p.rows)
    return not p.rt.failure


cdef bint prepare_logs(Problem* p) noexcept nogil:
    need_columns(p)
    need_logs(p, &p.rows)
    need_logs(p, &p.columns)
    return not p.rt.failure


cdef bint prepare_both(Problem* p) noexcept nogil:
    """Make the rows and columns of the current form."""
    if not p.scaling.linear:
        return prepare_logs(p)
    need_columns(p)
    need_weights(p, &p.columns)
    return prepare_rows(p)
