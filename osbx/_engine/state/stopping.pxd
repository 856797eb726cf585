from libc.math cimport INFINITY

from osbx._engine.state.problem cimport Problem, Progress
from osbx._engine.base.types cimport OK, Index


cdef enum:
    # Orders. The smaller the matrix, the rougher the prediction and the cheaper a look.
    ALWAYS_MEASURE = 4
    MEASURE_EARLY = 64

cdef void begin_progress(Problem* p) noexcept nogil
cdef void judge_sweep(Problem* p) noexcept nogil
cdef void stop_now(Problem* p) noexcept nogil


cdef inline Progress fresh_progress() noexcept nogil:
    return Progress(
        finished=False, outcome=OK, estimate=2, rate=1, correction=0.5, next_check=16,
        best=INFINITY, last_gain=0, best_at_gain=INFINITY, reach_at_gain=INFINITY,
    )


cdef inline double trend(const Progress* progress) noexcept nogil:
    return progress.estimate * (progress.rate if progress.rate < 1 else 1)


cdef inline bint worth_a_look(
    Progress* progress, double estimate, Index n, Index sweeps, double goal
) noexcept nogil:
    """Take in the imbalance that a sweep saw on its way, and say whether to measure."""
    progress.rate = estimate / progress.estimate
    progress.estimate = estimate
    cdef double hope = 0.25 if n <= MEASURE_EARLY else 0.8
    return (
        n <= ALWAYS_MEASURE or sweeps >= progress.next_check
        or not hope * progress.correction * trend(progress) > goal
    )


cdef inline void note_look(Progress* progress, double imbalance, Index sweeps) noexcept nogil:
    progress.correction = imbalance / trend(progress)
    progress.next_check = max(progress.next_check, sweeps + 8 + sweeps // 4)


cdef inline bint rounding_could_show(double imbalance, double floor, double tol) noexcept nogil:
    return floor > 1e-8 * imbalance or imbalance > (1 - 1e-6) * tol
