"""The two forms of a scaling, and the moves between them."""

from libc.math cimport INFINITY, exp, fabs, log, pow, rint
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport RangeTask, run_ranges, take_doubles
from osbx._engine.state.sums cimport log_ratio
from osbx._engine.graph.transpose cimport refill_transpose, transpose
from osbx._engine.base.types cimport line_start, log_modulus, neighbor, stored, sum_power

# In units of log K.
cdef double FLUSH_BELOW = -700    # subnormal weights would be slow, and cannot matter
cdef double WIDEST_MASSES = 550
cdef double SETTLED_STEP = 30

cdef struct Fill:
    Problem* p
    Side* side


cdef void open_problem(
    Problem* p, Runtime* rt, const Settings* settings, const Lines* entries, bint transposed
) noexcept nogil:
    cdef Index n = entries.n
    memset(p, 0, sizeof(Problem))
    p.n = n
    p.rt = rt
    p.settings = settings
    p.power = sum_power(settings.norm)
    p.strict = settings.strict
    p.use_max = settings.norm == INFINITY
    p.transposed = transposed
    p.rows.entries = entries[0]
    p.running = take_doubles(rt, 2 * n)
    p.scale = take_doubles(rt, n)
    p.inverse = take_doubles(rt, n)
    p.row_sum = take_doubles(rt, n)
    p.column_sum = take_doubles(rt, n)
    p.x = take_doubles(rt, n)


cdef void reload_values(Problem* p) noexcept nogil:
    """Forget what was derived from the values of the rows, which have been replaced."""
    p.rows.logs = p.columns.logs = NULL
    if p.has_columns:
        refill_transpose(p.rt, &p.rows.entries, &p.columns.entries, p.origin)


cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil:
    """Choose the first form. `at_origin` says that x is zero."""
    cdef Index k
    p.linear = not (p.use_max or p.grid.iterate or p.settings.log_input)
    p.has_base = p.measured = p.primed = False
    p.x_is_current = True
    p.level = p.reach = 0
    p.rows.weights = p.columns.weights = NULL
    if at_origin:
        for k in range(p.n):
            p.x[k] = 0
            p.scale[k] = p.inverse[k] = 1
    else:
        x_changed(p)


cdef void fill_logs(void* argument, Index low, Index high) noexcept nogil:
    cdef Side* side = (<Fill*>argument).side
    cdef Index e
    for e in range(line_start(&side.entries, low), line_start(&side.entries, high)):
        side.log_store[e] = log_modulus(side.entries.value[e], False)


cdef void fill_powers(void* argument, Index low, Index high) noexcept nogil:
    cdef Side* side = (<Fill*>argument).side
    cdef double power = (<Fill*>argument).p.power
    cdef const double* value = side.entries.value
    cdef Index e, first = line_start(&side.entries, low), end = line_start(&side.entries, high)
    # An infinite diagonal weight would give nan, which fails `in_range` like any overflow.
    if power == 2:
        for e in range(first, end):
            side.weight_store[e] = value[e] * value[e]
    else:
        for e in range(first, end):
            side.weight_store[e] = pow(fabs(value[e]), power)


cdef void fill_absorbed(void* argument, Index low, Index high) noexcept nogil:
    cdef Problem* p = (<Fill*>argument).p
    cdef Side* side = (<Fill*>argument).side
    cdef double sign = 1 if side == &p.rows else -1, z
    cdef Index k, j, e, first
    for k in range(low, high):
        first = line_start(&side.entries, k)
        for e in range(first, line_start(&side.entries, k + 1)):
            j = neighbor(&side.entries, e, first)
            z = log_ratio(p.power, side.logs[e], sign * p.base[k], sign * p.base[j], p.level)
            side.weight_store[e] = exp(z) if z > FLUSH_BELOW and j != k else 0


cdef const double* fill(Problem* p, Side* side, double** store, RangeTask task) noexcept nogil:
    cdef Fill job = Fill(p, side)
    if store[0] == NULL:
        store[0] = take_doubles(p.rt, stored(&side.entries))
    run_ranges(p.rt, task, &job, p.n, 4 * stored(&side.entries))
    return store[0]


cdef void need_logs(Problem* p, Side* side) noexcept nogil:
    if side.logs != NULL or p.rt.failure:
        return
    if p.settings.log_input:
        side.logs = side.entries.value
    else:
        side.logs = fill(p, side, &side.log_store, fill_logs)


cdef void need_weights(Problem* p, Side* side) noexcept nogil:
    if side.weights != NULL or p.rt.failure:
        return
    if p.has_base:
        need_logs(p, side)
        side.weights = fill(p, side, &side.weight_store, fill_absorbed)
    elif p.power == 1:
        side.weights = side.entries.value
    else:
        side.weights = fill(p, side, &side.weight_store, fill_powers)


cdef void need_columns(Problem* p) noexcept nogil:
    if not p.has_columns:
        transpose(p.rt, &p.rows.entries, &p.columns.entries, &p.origin if p.reusable else NULL)
        p.has_columns = True


cdef bint prepare_rows(Problem* p) noexcept nogil:
    """Make the row weights of the linear form. Like the next two, false after a failure."""
    need_weights(p, &p.rows)
    return not p.rt.failure


cdef bint prepare_logs(Problem* p) noexcept nogil:
    need_columns(p)
    need_logs(p, &p.rows)
    need_logs(p, &p.columns)
    return not p.rt.failure


cdef bint prepare_both(Problem* p) noexcept nogil:
    """Make the rows and columns of the current form."""
    if not p.linear:
        return prepare_logs(p)
    need_columns(p)
    need_weights(p, &p.columns)
    return prepare_rows(p)


cdef void sync_x(Problem* p) noexcept nogil:
    cdef Index k
    if p.x_is_current:
        return
    for k in range(p.n):
        p.x[k] = log(p.scale[k]) / p.power + (p.base[k] if p.has_base else 0)
    p.x_is_current = True


cdef void x_changed(Problem* p) noexcept nogil:
    """Adopt values written into x."""
    cdef Index k
    cdef double z
    p.measured = p.primed = False
    p.x_is_current = True
    if not p.linear:
        return
    for k in range(p.n):
        z = p.power * (p.x[k] - (p.base[k] if p.has_base else 0))
        if not fabs(z) <= <int>WIDEST_SCALE:
            p.linear = False
            return
        p.scale[k] = exp(z)
        p.inverse[k] = 1 / p.scale[k]


cdef double mean_of_x(const Problem* p) noexcept nogil:
    """Rounded to the grid, if there is one."""
    cdef Index k
    cdef double mean = 0
    for k in range(p.n):
        mean += p.x[k]
    mean /= p.n
    return rint(mean / p.grid.iterate) * p.grid.iterate if p.grid.iterate else mean


cdef void center(Problem* p) noexcept nogil:
    cdef Index k
    cdef double mean = mean_of_x(p)
    for k in range(p.n):
        p.x[k] -= mean


cdef void use_log_form(Problem* p) noexcept nogil:
    sync_x(p)
    p.linear = p.measured = p.primed = False


cdef void try_linear_form(Problem* p) noexcept nogil:
    """After a sweep in log form, absorb x into the weights if the tally says they will fit."""
    cdef Index k
    if p.linear or p.use_max or p.grid.iterate:
        return
    if not (0 <= p.power * (p.tally.heaviest - p.tally.lightest) < WIDEST_MASSES
            and p.power * p.tally.step < SETTLED_STEP):
        return
    if p.base == NULL:
        p.base = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return
    memcpy(p.base, p.x, p.n * sizeof(double))
    for k in range(p.n):
        p.scale[k] = p.inverse[k] = 1
    p.level = (p.tally.heaviest + p.tally.lightest) / 2
    p.rows.weights = p.columns.weights = NULL
    p.linear = p.has_base = True
    p.measured = p.primed = False
