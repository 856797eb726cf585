"""GRAS, for signed sums. Its graph is Sinkhorn's, with negative entries turned round.

A vertex then has an outflow r, an inflow c and a supply b of either sign. Its update multiplies r
by the f for which r f − c / f = b. As in Sinkhorn's sweep, the sums that are stored have the supply
on their opposite side. With T the total of the targets' moduli, the potential is (ΣK − p b·x) / T.

Source: Junius and Oosterhaven, Economic Systems Research 15, 2003.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, exp, fabs, hypot, log, sqrt

from osbx._engine.base.arithmetic cimport in_range, log_add
from osbx._engine.base.simd cimport LogSum
from osbx._engine.base.types cimport Index, Vertex, line_length
from osbx._engine.equilibrate.margins cimport Margins, as_margins, margins_of, supply
from osbx._engine.equilibrate.sinkhorn cimport sinkhorn_operations
from osbx._engine.equilibrate.sweeps cimport worst_line
from osbx._engine.solver.forms cimport prepare_both, sync_x
from osbx._engine.solver.measure cimport compare_logs
from osbx._engine.solver.problem cimport Problem, Side, Statistics
from osbx._engine.solver.step cimport count_sums, log_step
from osbx._engine.solver.sums cimport linear_sum, log_sum
from osbx._engine.solver.sweep cimport update_in_order


cdef bint has_signs(const Job* job) noexcept nogil:
    return as_margins(job.given).is_signed


cdef inline bint sum_linearly(const Problem* p, Index k, double* r, double* c) noexcept nogil:
    """False if a side that has entries is out of range."""
    r[0] = linear_sum(&p.rows, k, p.scaling.inverse)
    c[0] = linear_sum(&p.columns, k, p.scaling.scale)
    cdef bint trusted = in_range(r[0]) or line_length(&p.rows.lines, k) == 0
    trusted &= in_range(c[0]) or line_length(&p.columns.lines, k) == 0
    r[0] *= p.scaling.scale[k]
    c[0] *= p.scaling.inverse[k]
    return trusted


cdef inline double log_flow(const Problem* p, const Side* side, Index k) noexcept nogil:
    if line_length(&side.lines, k) == 0:
        return -INFINITY
    cdef LogSum total = log_sum(p, side, k)
    return p.power * total.top + log(total.rest)


cdef inline LogSum with_supply(const Problem* p, double flow, double b) noexcept nogil:
    return LogSum((log_add(flow, log(b)) if b > 0 else flow) / p.power, 1)


cdef inline bint update_linear(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef double b = supply(margins_of(p), k), r = 0, c = 0
    if not sum_linearly(p, k, &r, &c):
        return False
    # The larger flow after the update. This form of the root does not cancel.
    cdef double larger = fabs(b) / 2 + hypot(b / 2, sqrt(r) * sqrt(c))
    cdef double scale = p.scaling.scale[k] * (larger / r if b > 0 else c / larger)
    if not in_range(scale):
        return False
    count_sums(p, r + max(-b, 0.0), c + max(b, 0.0), stats)
    p.scaling.scale[k], p.scaling.inverse[k] = scale, 1 / scale
    return True


cdef inline void update_log(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef double b = supply(margins_of(p), k), half = log(fabs(b)) - M_LN2
    cdef double r = log_flow(p, &p.rows, k), c = log_flow(p, &p.columns, k)
    cdef double larger = log_add(half, log_add(2 * half, r + c) / 2)
    cdef double step = larger - r if b > 0 else c - larger
    log_step(p, with_supply(p, r, -b), with_supply(p, c, b), p.scaling.level, stats)
    if fabs(step) < INFINITY:  # rounding can leave a component a supply that it cannot carry
        p.scaling.x[k] += step / p.power


cdef Index update(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* stats
) noexcept nogil:
    cdef Index t, k
    for t in range(low, high):
        k = t if order == NULL else order[t]
        if not p.scaling.linear:
            update_log(p, k, stats)
        elif not update_linear(p, k, stats):
            return t
    return high


cdef void sweep(Problem* p) noexcept nogil:
    """The caller's rows, and then the columns."""
    cdef const Margins* margins = margins_of(p)
    if margins.lines_first:
        update_in_order(p, NULL, margins.width, p.n)
    update_in_order(p, NULL, 0, margins.width if margins.lines_first else p.n)
    p.updates += p.n


cdef double worst_cancellation(const Problem* p) noexcept nogil:
    """A target that is the difference of far larger flows is lost in their rounding."""
    cdef double worst = 0, flow, target
    cdef Index k
    for k in range(p.n):
        flow, target = min(p.sums.row[k], p.sums.column[k]), fabs(margins_of(p).target[k])
        if not p.scaling.linear:
            flow = exp(flow + p.power * p.scaling.level)
        if target:
            worst = max(worst, 2 * flow / target)
    return worst


cdef void conclude(Problem* p, double log_gap, double log_total) noexcept nogil:
    """From the logarithms of the sum of the gaps, and of ΣK."""
    cdef const Margins* margins = margins_of(p)
    cdef double pull = 0
    cdef Index k
    sync_x(p)
    for k in range(p.n):
        pull += supply(margins, k) / margins.total * (p.scaling.x[k] - p.scaling.x[0])
    p.sums.log_total = log_total
    p.sums.potential = exp(log_total - log(margins.total)) - p.power * pull
    p.sums.imbalance = exp(log_gap - log_total) if log_gap > -INFINITY else 0
    if p.goal.strict:
        p.sums.cancellation = worst_cancellation(p) * (1 + p.power * p.scaling.largest_x)
        p.sums.imbalance = worst_line(p) + DBL_EPSILON * p.sums.cancellation


cdef bint measure_linear(Problem* p) noexcept nogil:
    cdef double gap = 0, total = 0, r = 0, c = 0, b
    cdef Index k
    for k in range(p.n if prepare_both(p) else 0):
        if not sum_linearly(p, k, &r, &c):
            return False
        b = supply(margins_of(p), k)
        p.sums.row[k], p.sums.column[k] = r + max(-b, 0.0), c + max(b, 0.0)
        gap += fabs(p.sums.row[k] - p.sums.column[k])
        total += r
    if not p.rt.failure:
        conclude(p, log(gap), log(total))
    return True


cdef void measure_log(Problem* p) noexcept nogil:
    cdef double log_total = -INFINITY, r, b
    cdef Index k
    if not prepare_both(p):
        return
    for k in range(p.n):
        r, b = log_flow(p, &p.rows, k), supply(margins_of(p), k)
        log_total = log_add(log_total, r)
        p.sums.row[k] = with_supply(p, r, -b).top
        p.sums.column[k] = with_supply(p, log_flow(p, &p.columns, k), b).top
        p.sums.spare[2 * k] = p.sums.spare[2 * k + 1] = 1
    cdef double gap = compare_logs(p)
    conclude(p, log(gap) + p.power * p.scaling.level, log_total)


cdef Operations signed_operations() noexcept nogil:
    cdef Operations ops = sinkhorn_operations()
    ops.sweep = sweep
    ops.update = update
    ops.measure_linear = measure_linear
    ops.measure_log = measure_log
    return ops
