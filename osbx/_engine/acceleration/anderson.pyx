"""Anderson acceleration of the sweep G, kept only where it does no harm.

The next x is the combination of recent G(x) whose residuals G(x) − x cancel best.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport LARGEST_LOG
from osbx._engine.state.forms cimport sync_x, try_linear_form, x_changed
from osbx._engine.state.measure cimport measure
from osbx._engine.state.operations cimport operations_of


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
    record(p, h)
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


cdef void record(const Problem* p, History* h) noexcept nogil:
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
