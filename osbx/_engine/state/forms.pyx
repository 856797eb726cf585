"""The moves between the two forms of a scaling, which problem.pxd describes."""

from libc.math cimport exp, fabs, log
from libc.string cimport memcpy

from osbx._engine.base.arithmetic cimport on_grid
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Scaling, mark_moved

# In units of log K. Within these, a sweep in log form shows that the linear form would hold.
cdef double WIDEST_MASSES = 550
cdef double LONGEST_STEP = 30


cdef inline void mark_x_current(Problem* p) noexcept nogil:
    mark_moved(p)
    p.scaling.x_version = p.scaling.version


cdef inline double base_of(const Scaling* s, Index k) noexcept nogil:
    return 0 if s.base == NULL else s.base[k]


cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil:
    """Choose the first form. `at_origin` says that x is zero."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    s.linear = not (p.use_max or p.grid.iterate or p.settings.log_input)
    s.base = p.rows.weights = p.columns.weights = NULL
    s.level = s.largest_x = 0
    if at_origin:
        for k in range(p.n):
            s.x[k] = 0
            s.scale[k] = s.inverse[k] = 1
        mark_x_current(p)
    else:
        x_changed(p)


cdef void sync_x(Problem* p) noexcept nogil:
    """To be called before x is read."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    if not s.linear or s.x_version == s.version:
        return
    for k in range(p.n):
        s.x[k] = log(s.scale[k]) / p.power + base_of(s, k)
    s.x_version = s.version


cdef void x_changed(Problem* p) noexcept nogil:
    """To be called after x is written."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    cdef double z
    mark_x_current(p)
    if not s.linear:
        return
    for k in range(p.n):
        z = p.power * (s.x[k] - base_of(s, k))
        if not fabs(z) <= <int>WIDEST_SCALE:
            s.linear = False
            return
        s.scale[k] = exp(z)
        s.inverse[k] = 1 / s.scale[k]


cdef double mean_of_x(const Problem* p) noexcept nogil:
    """Rounded to the grid, if there is one."""
    cdef Index k
    cdef double total = 0
    for k in range(p.n):
        total += p.scaling.x[k]
    return on_grid(total / p.n, p.grid.iterate)


cdef void center(Problem* p) noexcept nogil:
    """A common shift of x changes no entry of K, so the version stays."""
    cdef Index k
    cdef double mean = mean_of_x(p)
    for k in range(p.n):
        p.scaling.x[k] -= mean


cdef void use_log_form(Problem* p) noexcept nogil:
    sync_x(p)
    p.scaling.linear = False
    mark_x_current(p)


cdef void try_linear_form(Problem* p) noexcept nogil:
    """After a sweep in log form, absorb x into the weights if its statistics say they will fit."""
    cdef Scaling* s = &p.scaling
    cdef Index k
    if s.linear or p.use_max or p.grid.iterate:
        return
    if not (0 <= p.power * (p.stats.heaviest - p.stats.lightest) < WIDEST_MASSES
            and p.power * p.stats.step < LONGEST_STEP):
        return
    if s.base_store == NULL:
        s.base_store = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return
    s.base = <double*>memcpy(s.base_store, s.x, p.n * sizeof(double))
    for k in range(p.n):
        s.scale[k] = s.inverse[k] = 1
    s.level = (p.stats.heaviest + p.stats.lightest) / 2
    s.linear = True
    p.rows.weights = p.columns.weights = NULL
    mark_x_current(p)
