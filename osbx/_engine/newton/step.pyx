"""A damped Newton step on the potential, which is ΣK less a term that is linear in x.

The step works in one of three regimes, told apart by its stretch: the largest change that it
makes to the logarithm of an entry that matters.

- Near the solution the stretch is small and ΣK is quadratic. The full step is taken, and a
  factorisation serves several steps.
- Far from it, a few entries dominate ΣK, and the step lowers their logarithms only by about one.
  The line search then doubles the step while that helps.
- Where the step would raise a light entry past the heavy ones, the line search halves it, and the
  next solve is preconditioned by a factorisation, since the diagonal leaves light rows behind.

Under the strict criterion, light rows count as much as heavy ones, but ΣK cannot see them. Each
step then works in a window of masses, and holds the heavier rows fixed.

Newton's method for this potential is studied by Cohen, Mądry, Tsipras and Vladu, FOCS 2017.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from osbx._engine.base.types cimport LARGEST_LOG, Index
from osbx._engine.newton.laplacian cimport LinearSystem, solve_system
from osbx._engine.solver.forms cimport sync_x, x_changed
from osbx._engine.solver.measure cimport log_mass, measure, strict_imbalance
from osbx._engine.solver.operations cimport operations_of

# Added to the Hessian in proportion to its diagonal. Without it, rounding noise in the gradient
# of a heavy cluster would be forced through its weak links as an enormous step.
cdef double REGULARIZATION = 1e-14
# Under the strict criterion, rows this much heavier (in log) than any violator stay put.
cdef double WINDOW = 14

# Changes in the logarithm of an entry.
QUADRATIC_STRETCH = 0.5
cdef double STALE_DRIFT = 1        # after this much, a factorisation no longer preconditions well
# Each linear solve shrinks its residual by a factor between these, and no more than tol needs.
cdef double TIGHTEST_SOLVE = 0.01
cdef double LOOSEST_SOLVE = 0.1

cdef enum:
    MOST_TRIALS = 40  # of the line search


cdef void restart_newton(Problem* p, Newton* s, bint expect_mesh) noexcept nogil:
    operations_of(p).open_model(p, &s.model)
    s.model.system.multiply = operations_of(p).hessian_product
    s.model.system.wants_factor = expect_mesh
    forget_factor(s)


cdef void forget_factor(Newton* s) noexcept nogil:
    s.model.system.has_factor = False
    s.drift = 0


cdef void choose_window(Problem* p, Newton* s) noexcept nogil:
    """Work at the mass of the heaviest row that needs it, since ΣK is blind to lighter ones."""
    cdef double top = -INFINITY
    cdef Index k
    cdef bint frozen
    if not p.goal.strict:
        memset(s.model.frozen, 0, p.n)
        top = p.sums.log_total - p.power * p.scaling.level
    else:
        for k in range(p.n):
            if strict_imbalance(p, k) >= min(p.goal.tol, p.sums.imbalance) / 2:
                top = max(top, log_mass(p, k))
        for k in range(p.n):
            frozen = log_mass(p, k) > top + WINDOW
            s.model.frozen[k] = frozen
    cdef double level = p.scaling.level + top / p.power
    cdef bint is_stale = p.power * fabs(level - s.model.level) > STALE_DRIFT
    if p.goal.strict or is_stale or not s.model.system.has_factor:
        s.model.level = level
        forget_factor(s)


cdef void assemble(Problem* p, Model* model) noexcept nogil:
    cdef LinearSystem* system = &model.system
    cdef Index k
    operations_of(p).gradient(p, model)
    for k in range(0 if p.rt.failure else p.n):
        system.graph.ground[k] += REGULARIZATION * system.diagonal[k]
        if model.frozen[k] or system.diagonal[k] == 0:
            system.residual[k] = 0
            system.graph.ground[k] = system.diagonal[k] = 1


cdef double line_search(Problem* p, const Model* model, double stretch) noexcept nogil:
    """Roughly the best multiple of the step, by halving or doubling. ΣK is convex along it."""
    cdef double length = 1, change = operations_of(p).change_along(p, model, 1), trial
    cdef double factor = 2 if change < 0 else 0.5
    if change < 0 and stretch < QUADRATIC_STRETCH:
        return 1
    for _ in range(MOST_TRIALS):
        trial = operations_of(p).change_along(p, model, length * factor)
        if p.rt.failure or (change < 0 and not trial < change):
            break
        length, change = length * factor, trial
    return length if change < 0 else 0


cdef Step newton_step(Problem* p, Newton* s) noexcept nogil:
    cdef Step step = Step(0, 0, False)
    cdef Index k
    measure(p)
    if p.rt.failure:
        return step
    sync_x(p)
    choose_window(p, s)
    assemble(p, &s.model)
    if p.rt.failure:
        return step
    cdef double needed = 0.3 * p.goal.tol / p.sums.imbalance
    solve_system(p.rt, &s.model.system, min(LOOSEST_SOLVE, max(TIGHTEST_SOLVE, needed)))
    if p.rt.failure:
        return step
    for k in range(p.n):
        if not fabs(s.model.system.solution[k]) < 1e-20 * LARGEST_LOG * min(p.power, 1.0):
            return step
    step.exact = s.model.system.has_factor and s.model.system.factor.exact
    step.stretch = operations_of(p).stretch(&s.model)
    step.length = line_search(p, &s.model, step.stretch)
    step.stretch *= step.length
    s.drift += step.stretch
    if step.length < 1:
        s.model.system.wants_factor = True
    if s.drift > STALE_DRIFT or step.length < 1 or step.exact:
        forget_factor(s)
    if step.length > 0:
        for k in range(p.n):
            p.scaling.x[k] += step.length * s.model.system.solution[k] / p.power
        x_changed(p)
    return step
