"""Howard's policy iteration.

A vertex may stop at no cost, so heavy edges stay out of the potentials. The first rounds are plain
sweeps. Later ones spread each gain through a heap, which keeps the rounds few on long paths.
"""

from libc.math cimport INFINITY

from osbx._engine.base.runtime cimport stopped, take, take_doubles
from osbx._engine.base.types cimport Vertex
from osbx._engine.matrix.transpose cimport transpose
from osbx._engine.mean_cycle.evaluation cimport evaluate
from osbx._engine.mean_cycle.improvement cimport improve_by_spreading, improve_by_sweep
from osbx._engine.mean_cycle.policy cimport Policy


cdef enum:
    PLAIN_ROUNDS = 16  # most graphs are done by then, and never pay for a transpose or a heap
    PLAIN_CYCLES = 12  # better cycles that may be found one by one, before the target leaps ahead
    LEAP = 4           # as times the last fall of the best mean

# Where each cycle is only a little better than the last, there can be about n of them. A trial
# target well below the best mean skips them: it yields a far better cycle, or proves there is none.
cdef struct Trials:
    Index cycles    # better ones found so far
    double mean     # of the last
    double floor    # the last trial target that no cycle was below, or -inf
    bint running


cdef Index iterate_policy(
    Runtime* rt, const Lines* rows, double* potential, Cycle* best
) noexcept nogil:
    """Find a least cycle and the potentials that prove it so, and count the rounds.

    Every vertex must have an edge out, and sums of n weights must be far from overflow.
    """
    cdef Policy policy
    cdef Lines columns
    cdef Trials trials = Trials(0, INFINITY, -INFINITY, False)
    cdef Index rounds = 0
    cdef bint changed = True
    policy.rt, policy.rows, policy.potential = rt, rows[0], potential
    policy.successor = <Vertex*>take(rt, rows.n, sizeof(Vertex))
    policy.weight = take_doubles(rt, rows.n)
    policy.best.vertices = <Vertex*>take(rt, rows.n, sizeof(Vertex))
    policy.best.weights = take_doubles(rt, rows.n)
    policy.best.length, policy.best.mean = 0, INFINITY
    policy.target, policy.margin = INFINITY, 0
    follow_lightest_edges(&policy)
    while changed:
        evaluate(&policy)
        if policy.best.mean < trials.mean:
            note_better_cycle(&policy, &trials)
        if rounds == PLAIN_ROUNDS:
            transpose(rt, rows, &columns, NULL)
        if rt.failure:
            break
        if rounds < PLAIN_ROUNDS:
            changed = improve_by_sweep(&policy, rounds % 2)
        else:
            changed = improve_by_spreading(&policy, &columns, rounds % 2)
        rounds += 1
        if trials.running and not changed:
            trials.floor, trials.running, changed = policy.target, False, True
            policy.target, policy.margin = policy.best.mean, 0
    best[0] = policy.best
    return rounds


cdef void note_better_cycle(Policy* policy, Trials* trials) noexcept nogil:
    """Start a trial if it is time: with growing leaps, and by bisection once there is a floor."""
    cdef double mean = policy.best.mean, target = mean - LEAP * (trials.mean - mean)
    if trials.floor > -INFINITY:
        target = (trials.floor + mean) / 2
    trials.cycles += 1
    trials.mean = mean
    if trials.cycles > PLAIN_CYCLES and target < policy.target:
        policy.target, trials.running = target, True
        evaluate(policy)
    else:
        trials.running = trials.running and policy.target < mean


cdef void follow_lightest_edges(Policy* policy) noexcept nogil:
    cdef Lines rows = policy.rows
    cdef Index k, e, chosen
    cdef double least
    for k in range(rows.n):
        if stopped(policy.rt, rows.start[k + 1] - rows.start[k]):
            return
        least, chosen = INFINITY, rows.start[k]
        for e in range(rows.start[k], rows.start[k + 1]):
            chosen = e if rows.value[e] < least else chosen
            least = min(least, rows.value[e])
        policy.successor[k], policy.weight[k] = rows.index[chosen], least
