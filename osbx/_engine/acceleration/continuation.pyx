"""A start for Newton where the entries span so many decades that ΣK is nearly a maximum.

There a Newton step gains only a constant factor. Balancing |A|^q is easy for small q, and its
solution is close to that for a larger q, so q is raised by stages to the real power.
"""

from libc.math cimport ceil, log2
from libc.string cimport memcpy

from osbx._engine.acceleration.newton cimport (
    QUADRATIC_STRETCH, entry_spread, forget_factor, newton_step,
)
from osbx._engine.base.runtime cimport take_doubles
from osbx._engine.base.types cimport Index
from osbx._engine.state.forms cimport try_linear_form, use_log_form, x_changed
from osbx._engine.state.measure cimport measure
from osbx._engine.state.problem cimport no_statistics
from osbx._engine.state.rows_only cimport cyclic_sweep


cdef enum:
    STEPS_PER_STAGE = 8
    MOST_STAGES = 50   # a double has no digits for more

cdef double EASY_SPREAD = 16
cdef double STAGE_TOL = 1e-2


cdef void set_power(Problem* p, Newton* s, double power) noexcept nogil:
    use_log_form(p)
    p.power = power
    forget_factor(s)


cdef void solve_stage(Problem* p, Newton* s) noexcept nogil:
    for _ in range(STEPS_PER_STAGE):
        p.stats = no_statistics()
        cyclic_sweep(p)
        try_linear_form(p)
        if newton_step(p, s).stretch < QUADRATIC_STRETCH and p.sums.imbalance < STAGE_TOL:
            return
        if p.rt.failure:
            return


cdef bint follow_path(Problem* p, Newton* s, Path* path) noexcept nogil:
    """Replace x if the path ends lower in Φ. False if the range is too narrow to call for it."""
    cdef double power = p.power, tol = p.goal.tol, potential = p.sums.potential
    cdef double stages = ceil(log2(power * entry_spread(p, s) / EASY_SPREAD))
    cdef Index updates = p.updates, stage
    cdef bint strict = p.goal.strict
    if not stages >= 2:
        return False
    if path.start == NULL:
        path.start = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return True
    memcpy(path.start, p.scaling.x, p.n * sizeof(double))
    p.goal.tol, p.goal.strict = 1e-8, False
    for stage in range(<Index>min(stages, <double>MOST_STAGES) + 1):
        set_power(p, s, power * 2.0 ** (stage - stages))
        solve_stage(p, s)
    p.goal.tol, p.goal.strict, p.updates = tol, strict, updates
    set_power(p, s, power)
    measure(p)
    if not p.sums.potential <= potential + 1e-9:
        memcpy(p.scaling.x, path.start, p.n * sizeof(double))
        x_changed(p)
        measure(p)
    p.stats = no_statistics()
    return True
