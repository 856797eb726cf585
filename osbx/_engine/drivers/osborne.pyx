"""Algorithm 1 of Altschuler and Parrilo, for one irreducible matrix.

    while D K D⁻¹ is not ε-balanced:         state/stopping_rule.pxd
        choose a coordinate k                selection/variants.pyx
        x_k += (log c_k − log r_k) / 2       state/update.pxd
"""

from osbx._engine.acceleration.phases cimport NEWTON, SWEEPS
from osbx._engine.acceleration.schedule cimport accelerate, choose_phase, restart_schedule
from osbx._engine.base.runtime cimport stopped
from osbx._engine.selection.variants cimport SINGLE_PRECISION, has_trait, methods
from osbx._engine.state.forms cimport try_linear_form
from osbx._engine.state.problem cimport is_measured, no_statistics
from osbx._engine.state.records cimport pack, write_back
from osbx._engine.state.stopping cimport judge_start, judge_sweep


cdef void begin(Run* run) noexcept nogil:
    """A start that is already balanced finishes here."""
    run.problem.sweeps = run.problem.updates = 0
    restart_schedule(&run.problem, &run.schedule)
    judge_start(&run.problem, &run.stopping)


cdef void iterate(Run* run, Index until) noexcept nogil:
    """Sweep until the stopping rule is met, or pause once `until` sweeps are done."""
    cdef Problem* p = &run.problem
    while not run.stopping.progress.finished and p.sweeps < until and not stopped(p.rt, 16 * p.n):
        p.stats = no_statistics()
        choose_phase(p, &run.schedule, &run.stopping.progress)
        if run.schedule.phase == SWEEPS:
            pack(p, has_trait(p.settings, SINGLE_PRECISION))
            methods[p.settings.method].sweep(p, &run.selector)
            write_back(p)
        else:
            accelerate(p, &run.schedule)
        p.sweeps += 1
        if not (p.scaling.linear or is_measured(p)):
            try_linear_form(p)
        judge_sweep(p, &run.stopping, run.schedule.phase == NEWTON)
