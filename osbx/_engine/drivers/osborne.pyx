"""Algorithm 1 of Altschuler and Parrilo, for one irreducible matrix.

    while D K D⁻¹ is not ε-balanced:         stopping.pyx
        choose a coordinate k                variants.pyx
        x_k += (log c_k − log r_k) / 2       update.pxd
"""

from osbx._engine.acceleration cimport schedule
from osbx._engine.base cimport types
from osbx._engine.selection cimport variants
from osbx._engine.state.problem cimport empty_tally, try_linear_form
from osbx._engine.base.runtime cimport stopped
from osbx._engine.state.stopping cimport begin_progress, judge_sweep

ctypedef void (*Sweep)(Problem* p) noexcept nogil

cdef Sweep[<int>types.METHOD_COUNT] SWEEPS
SWEEPS[<int>types.CYCLIC] = variants.cyclic
SWEEPS[<int>types.RESHUFFLE] = variants.reshuffle
SWEEPS[<int>types.RANDOM] = variants.random
SWEEPS[<int>types.GREEDY] = variants.greedy
SWEEPS[<int>types.WEIGHTED] = variants.weighted
SWEEPS[<int>types.BLOCK_RANDOM] = variants.block_random
SWEEPS[<int>types.BLOCK_RESHUFFLE] = variants.block_reshuffle
SWEEPS[<int>types.BLOCK_GREEDY] = variants.block_greedy
SWEEPS[<int>types.ANDERSON] = schedule.adaptive
SWEEPS[<int>types.NEWTON] = schedule.adaptive
SWEEPS[<int>types.AUTO] = schedule.adaptive


cdef void begin(Problem* p) noexcept nogil:
    """A start that is already balanced finishes here."""
    p.sweeps = p.updates = 0
    p.phase = schedule.first_phase(p.settings.method)
    begin_progress(p)


cdef void iterate(Problem* p, Index until) noexcept nogil:
    """Sweep until the stopping rule is met, or pause once `until` sweeps are done."""
    cdef Sweep sweep = SWEEPS[<int>p.settings.method]
    while not p.progress.finished and p.sweeps < until and not stopped(p.rt, 16 * p.n):
        p.tally = empty_tally()
        sweep(p)
        p.sweeps += 1
        if not (p.linear or p.measured):
            try_linear_form(p)
        judge_sweep(p)
