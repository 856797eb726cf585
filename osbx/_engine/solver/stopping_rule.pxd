# The one stopping rule: finish when the imbalance of the x to be returned is at most tol.
# A tol of zero asks for all the sweeps that are allowed.
#
# Measuring costs about a sweep, so on large matrices it waits until the statistics of the last
# sweep predict success. The prediction only ever decides when to measure.
#
# The rule sees only numbers. stopping.pyx feeds it those of a problem, and lanes.pyx those of a
# SIMD lane. `noise` is the imbalance below which progress may be only rounding.

from osbx._engine.base.types cimport OK, ROUNDING_LIMIT, SWEEP_LIMIT, Index, Status
from osbx._engine.solver.problem cimport Goal


cdef enum:
    # Orders. The smaller the matrix, the rougher the prediction and the cheaper a measurement.
    ALWAYS_MEASURE = 4
    MEASURE_EARLY = 64
    # Sweeps. Whatever is predicted, a measurement comes this soon, and then at growing intervals.
    FIRST_MEASUREMENT = 16
    LEAST_INTERVAL = 8

cdef struct Progress:
    bint finished
    Status outcome
    double estimate      # the imbalance that the last sweep saw on its way
    double rate          # that estimate over the one before
    double correction    # the last measured imbalance over what the estimates had predicted
    Index next_measurement


cdef inline Progress fresh_progress() noexcept nogil:
    return Progress(
        finished=False, outcome=OK, estimate=2, rate=1, correction=1,
        next_measurement=FIRST_MEASUREMENT,
    )


cdef inline double trend(const Progress* progress) noexcept nogil:
    return progress.estimate * (progress.rate if progress.rate < 1 else 1)


cdef inline bint worth_measuring(
    Progress* progress, const Goal* goal, Index n, Index sweeps, double estimate, double noise
) noexcept nogil:
    """Take in the estimate of a sweep."""
    progress.rate = estimate / progress.estimate
    progress.estimate = estimate
    cdef double optimism = 0.125 if n <= MEASURE_EARLY else 0.8
    return n <= ALWAYS_MEASURE or (
        (sweeps >= min(progress.next_measurement, goal.max_sweeps))
        | (not optimism * progress.correction * trend(progress) > max(goal.tol, noise))
    )


cdef inline bint may_finish(
    Progress* progress, const Goal* goal, Index sweeps, double imbalance, double noise
) noexcept nogil:
    """Take in a measurement. If true, the caller makes x final and calls `conclude`."""
    if sweeps == 0:
        progress.estimate = imbalance
    else:
        progress.correction = imbalance / trend(progress)
        progress.next_measurement = max(
            progress.next_measurement, sweeps + <int>LEAST_INTERVAL + sweeps // 4
        )
    return (sweeps >= goal.max_sweeps) | ((goal.tol > 0) & (imbalance <= max(goal.tol, noise)))


cdef inline bint rounding_could_show(
    const Goal* goal, double imbalance, double rounding
) noexcept nogil:
    """Whether making x final could move the imbalance in its eighth digit, or across tol."""
    return rounding > 1e-8 * imbalance or imbalance > (1 - 1e-6) * goal.tol


cdef inline void conclude(
    Progress* progress, const Goal* goal, Index sweeps, double imbalance, double error,
    bint stalled,
) noexcept nogil:
    """`imbalance` is that of the final x, and could be off by `error`."""
    progress.finished = True
    if imbalance <= goal.tol:
        progress.outcome = OK if error <= goal.tol else ROUNDING_LIMIT
    elif stalled:
        progress.outcome = ROUNDING_LIMIT
    elif sweeps >= goal.max_sweeps:
        progress.outcome = SWEEP_LIMIT
    else:
        progress.finished = False
