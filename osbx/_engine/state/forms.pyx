"""The moves between the two forms of a scaling, which problem.pxd describes."""

from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport on_grid
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Lines, line_length, neighbor
from osbx._engine.state.operations cimport needs_logs, operations_of
from osbx._engine.state.problem cimport UNPACKED, Scaling

# In units of log K. Within these, a sweep in log form shows that the linear form would hold.
cdef double FARTHEST_MASS = 275  # from the level
cdef double LONGEST_STEP = 30


cdef double first_scaled_log(const Problem* p) noexcept nogil:
    """The logarithm of some entry of D A D⁻¹, for log input; zero if there is none."""
    cdef const Lines* rows = &p.rows.lines
    cdef Index e, j
    for e in range(line_length(rows, 0)):
        j = neighbor(rows, e, 0)
        if j != 0 and rows.value[e] > -INFINITY:
            return rows.value[e] + (p.scaling.x[0] - p.scaling.x[j])
    return 0


cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil:
    """Choose the first form. `at_origin` says that x is zero.

    The linear form is tried without proof that it fits: the first measurement will tell.
    """
    cdef Scaling* s = &p.scaling
    cdef bint log_input = p.settings.log_input
    cdef Index k
    # Fixed point uses it only to measure, and only where it needs no array of weights.
    s.linear = not (needs_logs(p) or (p.grid.spacing and (log_input or p.power != 1)))
    s.base = p.rows.weights = p.columns.weights = NULL
    s.level = s.largest_x = 0
    p.records.encoding, p.sums.by_line = UNPACKED, False
    if at_origin:
        for k in range(p.n):
            s.x[k] = 0
            s.scale[k] = s.inverse[k] = 1
    if s.linear and log_input and operations_of(p).is_homogeneous:
        s.level = first_scaled_log(p)
    if at_origin:
        mark_x_current(p)
    elif s.linear and log_input:
        absorb_x(p, s.level)
    else:
        x_changed(p)


cdef void sync_x(Problem* p) noexcept nogil:
    """To be called before x is read."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    if not s.linear or s.x_version == s.version:
        return
    kernels.log(p.n, s.scale, s.x)
    if p.power != 1:
        for k in range(p.n):
            s.x[k] /= p.power
    if s.base != NULL:
        for k in range(p.n):
            s.x[k] += s.base[k]
    s.x_version = s.version


cdef void x_changed(Problem* p) noexcept nogil:
    """To be called after x is written."""
    mark_x_current(p)
    make_factors(p)


cdef void make_factors(Problem* p) noexcept nogil:
    """From x. The linear form ends if they do not fit."""
    cdef Scaling* s = &p.scaling
    cdef bint fits = True
    cdef Index k
    if not s.linear:
        return
    for k in range(p.n):
        s.scale[k] = p.power * (s.x[k] - (0 if s.base == NULL else s.base[k]))
        fits &= fabs(s.scale[k]) <= <int>WIDEST_SCALE
    s.linear = fits
    if fits:
        kernels.exp(p.n, s.scale, s.scale)
        for k in range(p.n):
            s.inverse[k] = 1 / s.scale[k]


cdef void one_x_changed(Problem* p, Index k) noexcept nogil:
    """`x_changed` for x[k] alone, where x was current and there is no base."""
    cdef Scaling* s = &p.scaling
    mark_x_current(p)
    s.linear = s.linear and fabs(p.power * s.x[k]) <= <int>WIDEST_SCALE
    if s.linear:
        s.scale[k] = exp(p.power * s.x[k])
        s.inverse[k] = 1 / s.scale[k]


cdef void center(const Problem* p, double* x) noexcept nogil:
    """Take out the mean, rounded to the grid. No entry of K changes, so the version stays."""
    cdef Index k
    cdef double total = 0
    for k in range(p.n):
        total += x[k]
    cdef double mean = on_grid(total / p.n, p.grid.spacing)
    for k in range(p.n):
        x[k] -= mean


cdef void use_log_form(Problem* p) noexcept nogil:
    sync_x(p)
    p.scaling.linear = False
    mark_x_current(p)


cdef void absorb_x(Problem* p, double level) noexcept nogil:
    """Enter the linear form with x as its base."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    if s.base_store == NULL:
        s.base_store = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return
    s.base = <double*>memcpy(s.base_store, s.x, p.n * sizeof(double))
    for k in range(p.n):
        s.scale[k] = s.inverse[k] = 1
    s.level = level
    s.linear = True
    p.rows.weights = p.columns.weights = NULL
    mark_x_current(p)


cdef void try_linear_form(Problem* p) noexcept nogil:
    """After a sweep in log form, absorb x into the weights if its statistics say they will fit."""
    if p.scaling.linear or needs_logs(p) or p.grid.spacing:
        return
    cdef double heaviest = p.stats.heaviest, lightest = p.stats.lightest
    cdef double level = (heaviest + lightest) / 2 if operations_of(p).is_homogeneous else 0
    cdef double reach = p.power * max(heaviest - level, level - lightest)
    if lightest <= heaviest and reach < FARTHEST_MASS and p.power * p.stats.step < LONGEST_STEP:
        absorb_x(p, level)
