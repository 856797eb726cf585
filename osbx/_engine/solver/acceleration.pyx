"""Two ways to make sweeps go further: over-relaxation and Anderson acceleration.

Sources: Young, Trans. Amer. Math. Soc. 76, 1954, and Anderson, J. ACM 12, 1965.
"""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs, log1p, sqrt
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport LARGEST_LOG
from osbx._engine.solver.forms cimport sync_x, try_linear_form, x_changed
from osbx._engine.solver.measure cimport measure
from osbx._engine.solver.operations cimport operations_of

cdef enum:
    DEPTH = 6

# Successive over-relaxation: a sweep whose updates go up to ω times as far, 1 < ω < 2.
#
# Along one coordinate ΣK is a constant plus a cosh, which is symmetric about its minimum. So every
# such update lowers Φ, however far from the solution, and no step needs to be checked. At the best
# ω the number of sweeps falls to about its square root.

cdef enum:
    SPAN = 6      # sweeps between two choices of ω
    TRANSIENT = 2  # of those, the ones that still show the previous choice

cdef double FIRST_OVERSHOOT = 0.5
cdef double MOST_OVERSHOOT = 0.875
# No rate is below ω − 1. One that reaches this power of it shows that ω is about right.
cdef double GOOD_ENOUGH = 0.6


cdef void restart_relaxation(Problem* p, Relaxation* s) noexcept nogil:
    s.overshoot, s.sweeps, s.rate = FIRST_OVERSHOOT, 0, -1
    p.scaling.has_long_steps = False


cdef double best_overshoot(double overshoot, double rate) noexcept nogil:
    """Young's relation gives the rate of plain sweeps, and from that the best ω."""
    cdef double plain_rate = ((rate + overshoot) / (1 + overshoot)) ** 2 / rate
    return 2 / (1 + sqrt(max(1 - plain_rate, 0.0))) - 1


cdef double imbalance_seen(const Problem* p) noexcept nogil:
    """The strict one is taken in logarithms, where it falls steadily and cannot overflow."""
    if p.goal.strict:
        return max(log1p(min(p.stats.strict_imbalance, DBL_MAX)), 2 * p.power * p.stats.step)
    return 2 * p.stats.gap / p.stats.mass


cdef void overrelaxed_sweep(Problem* p, Relaxation* s) noexcept nogil:
    p.overshoot = s.overshoot
    operations_of(p).sweep(p)
    p.overshoot = 0
    s.seen, s.rate = imbalance_seen(p), -1
    s.sweeps += 1
    if s.sweeps % SPAN == TRANSIENT:
        s.earlier = s.seen
    elif s.sweeps % SPAN == 0:
        s.rate = (s.seen / s.earlier) ** (1.0 / (SPAN - TRANSIENT)) if s.seen < s.earlier else 1
        if s.rate > s.overshoot ** GOOD_ENOUGH and s.overshoot < MOST_OVERSHOOT:
            s.overshoot = best_overshoot(s.overshoot, s.rate)
            s.rate = s.overshoot ** GOOD_ENOUGH
            s.overshoot = min(s.overshoot, MOST_OVERSHOOT)


# Anderson acceleration of the sweep G, kept only where it does no harm.
#
# The next x is the combination of recent G(x) whose residuals G(x) − x cancel best.

# A jump is measured in the sweep's longest steps, or in steps of this length if that is more.
cdef double ORDINARY_STEP = 2


cdef void restart_anderson(Problem* p, History* h) noexcept nogil:
    cdef Index part
    if h.start == NULL:
        h.start = take_doubles(p.rt, p.n)
        h.weight = take_doubles(p.rt, p.n)
        h.image = take_doubles(p.rt, p.n)
        h.residual = take_doubles(p.rt, p.n)
        h.image_changes = take_doubles(p.rt, DEPTH * p.n)
        h.residual_changes = take_doubles(p.rt, DEPTH * p.n)
    h.steps = 0
    for part in range(DEPTH):
        if stopped(p.rt, 2 * p.n):
            return
        memset(h.image_changes + part * p.n, 0, p.n * sizeof(double))
        memset(h.residual_changes + part * p.n, 0, p.n * sizeof(double))


cdef void accelerated_sweep(Problem* p, History* h, double longest_jump) noexcept nogil:
    measure(p)
    if p.rt.failure:
        return
    cdef double potential = p.sums.potential, imbalance = p.sums.imbalance, level = p.scaling.level
    sync_x(p)
    weigh_rows(p, h)
    memcpy(h.start, p.scaling.x, p.n * sizeof(double))
    operations_of(p).sweep(p)
    if stopped(p.rt, 32 * p.n):
        return
    sync_x(p)
    record_step(p, h)
    if h.steps == 1:
        try_linear_form(p)
        measure(p)
        return

    if stopped(p.rt, p.n):
        return
    extrapolate(p, h)
    if longest_jump < INFINITY:
        shorten_jump(p, h, longest_jump)
    x_changed(p)
    try_linear_form(p)
    measure(p)
    # Φ cannot see light rows, nor the last digits, so there the imbalance must not jump either.
    cdef double noise = 16 * DBL_EPSILON * (sqrt(<double>p.n) + fabs(potential))
    cdef double gain = level - p.scaling.level if p.use_max else potential - p.sums.potential
    cdef bint jumped = not p.sums.imbalance <= 4 * imbalance
    if gain >= -noise and (not jumped or (gain > noise and not p.goal.strict)):
        return
    memcpy(p.scaling.x, h.image, p.n * sizeof(double))
    x_changed(p)
    measure(p)
    restart_anderson(p, h)


cdef void weigh_rows(const Problem* p, History* h) noexcept nogil:
    """The l1 criterion counts a row by its mass; the strict one counts all alike. Uses `start`."""
    cdef Index k
    cdef double total = 0
    cdef const double* row = p.sums.row
    cdef const double* column = p.sums.column
    if not (p.goal.strict or p.scaling.linear):
        kernels.exp(p.n, row, h.weight)
        kernels.exp(p.n, column, h.start)
        row, column = h.weight, h.start
    for k in range(p.n):
        h.weight[k] = 1 if p.goal.strict else row[k] + column[k]
        total += h.weight[k]
    total = 1 / total
    for k in range(p.n):
        h.weight[k] = max(h.weight[k] * total, 1e-100)  # subnormal products would be slow


cdef void record_step(const Problem* p, History* h) noexcept nogil:
    cdef Index k, slot = h.steps % DEPTH
    cdef double residual
    for k in range(p.n):
        residual = p.scaling.x[k] - h.start[k]
        if h.steps > 0:
            h.image_changes[DEPTH * k + slot] = p.scaling.x[k] - h.image[k]
            h.residual_changes[DEPTH * k + slot] = residual - h.residual[k]
        h.image[k] = p.scaling.x[k]
        h.residual[k] = residual
    h.steps += 1


cdef void extrapolate(Problem* p, const History* h) noexcept nogil:
    # x = image - image_changes @ lstsq(sqrt(weight) * residual_changes, sqrt(weight) * residual)
    cdef double[DEPTH][DEPTH] gram
    cdef double[DEPTH][DEPTH + 1] upper  # half of gram, beside the right-hand side
    cdef double[DEPTH] mix
    cdef const double* changes
    cdef double term
    cdef Index k, i, j
    memset(upper, 0, sizeof(upper))
    for k in range(p.n):
        changes = h.residual_changes + DEPTH * k
        for i in range(DEPTH):
            term = h.weight[k] * changes[i]
            upper[i][<int>DEPTH] += term * h.residual[k]
            for j in range(i, DEPTH):
                upper[i][j] += term * changes[j]
    for i in range(DEPTH):
        mix[i] = upper[i][<int>DEPTH]
        for j in range(i, DEPTH):
            gram[i][j] = gram[j][i] = upper[i][j]
    solve_normal_equations(gram, mix)
    for k in range(p.n):
        term = h.image[k]
        for i in range(DEPTH):
            term -= mix[i] * h.image_changes[DEPTH * k + i]
        p.scaling.x[k] = term if fabs(term) < LARGEST_LOG else h.image[k]


cdef void shorten_jump(Problem* p, const History* h, double longest) noexcept nogil:
    cdef double step = ORDINARY_STEP, jump = 0
    cdef Index k
    for k in range(p.n):
        step = max(step, fabs(h.residual[k]))
        jump = max(jump, fabs(p.scaling.x[k] - h.image[k]))
    if jump > longest * step:
        for k in range(p.n):
            p.scaling.x[k] = h.image[k] + longest * step / jump * (p.scaling.x[k] - h.image[k])


cdef void solve_normal_equations(double[DEPTH][DEPTH] gram, double* b) noexcept nogil:
    """Gaussian elimination in place. Unused and dependent columns get coefficient zero."""
    cdef double[DEPTH] least_pivot
    cdef Index i, j, k
    cdef double factor
    for i in range(DEPTH):
        least_pivot[i] = 1e-12 * gram[i][i]
    for i in range(DEPTH):
        if gram[i][i] > least_pivot[i]:
            for j in range(i + 1, DEPTH):
                factor = gram[j][i] / gram[i][i]
                b[j] -= factor * b[i]
                for k in range(i + 1, DEPTH):
                    gram[j][k] -= factor * gram[i][k]
    for i in range(DEPTH - 1, -1, -1):
        for j in range(i + 1, DEPTH):
            b[i] -= gram[i][j] * b[j]
        b[i] = b[i] / gram[i][i] if gram[i][i] > least_pivot[i] else 0
