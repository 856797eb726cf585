# Algorithm 1 of Altschuler and Parrilo (arXiv:2004.02837), for one component of any problem.
#
#     while D K D⁻¹ is not ε-balanced:         solver/stopping_rule.pxd
#         choose a coordinate k                balance/selection/variants.pyx
#         x_k += (log c_k − log r_k) / 2       balance/update.pxd
#
# The last two lines are the `sweep` of Osborne's operations. Another problem has its own.

from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.types cimport Index
from osbx._engine.solver.forms cimport try_linear_form
from osbx._engine.solver.methods cimport NEWTON
from osbx._engine.solver.problem cimport Problem, is_measured, no_statistics
from osbx._engine.solver.schedule cimport Schedule, choose_phase, make_iteration, restart_schedule
from osbx._engine.solver.stopping cimport Stopping, judge_start, judge_sweep

# The solve of one component. Each layer keeps its own part, and sees only those below it.
cdef struct Run:
    Problem problem
    Stopping stopping
    Schedule schedule


cdef inline void begin(Run* run) noexcept nogil:
    """A start that is already balanced finishes here."""
    run.problem.sweeps = run.problem.updates = 0
    restart_schedule(&run.problem, &run.schedule)
    judge_start(&run.problem, &run.stopping)


cdef inline void iterate(Run* run, Index until) noexcept nogil:
    """Sweep until the stopping rule is met, or pause once `until` sweeps are done."""
    cdef Problem* p = &run.problem
    while not run.stopping.progress.finished and p.sweeps < until and not stopped(p.rt, 16 * p.n):
        p.stats = no_statistics()
        choose_phase(p, &run.schedule, &run.stopping.progress)
        make_iteration(p, &run.schedule, &run.stopping.progress)
        p.sweeps += 1
        if not (p.scaling.linear or is_measured(p)):
            try_linear_form(p)
        judge_sweep(p, &run.stopping, run.schedule.phase == NEWTON)
