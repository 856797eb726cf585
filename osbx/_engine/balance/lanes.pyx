"""Osborne's operations in lanes: the opening sweeps, cyclic sweeps and direct steps.

Each lane moves from one to the next as solver/schedule.pyx would, and gives up where that
would go on to any other phase. For a loose tolerance, a full pattern is swept in single precision
first. Each lane is then measured in double, and goes on in double if it has to.
"""

from libc.math cimport NAN
from libc.string cimport memset

from osbx._engine.balance.direct_steps cimport (
    MOST_HALVINGS, direct_cost, ground_share, is_sure_to_fill, plan_elimination,
)
from osbx._engine.balance.hessenberg cimport UPPER
from osbx._engine.balance.trial cimport potential_noise, turned
from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
from osbx._engine.base.simd cimport BUNDLE, LaneArrays, kernels
from osbx._engine.base.types cimport two_to
from osbx._engine.matrix.lane_group cimport Group, has_lane, lane_if, pop_lane, set_scales
from osbx._engine.solver.lanes cimport (
    LaneOperations, add_mean, conclude_lanes, iterate_lanes, open_lanes, restart_lanes, subtract,
)
from osbx._engine.solver.methods cimport (
    DIRECT_STEPS, FIRST_OPENING_SWEEPS, direct_steps_pay, opening_sweeps_are_slow, sweeps_are_slow,
)
from osbx._engine.solver.stopping_rule cimport Progress


cdef inline bint in_double(const OsborneLanes* o) noexcept nogil:
    return o.lanes.arrays == &o.block.group.doubles


cdef void measure(Lanes* lanes, LaneSet chosen) noexcept nogil:
    cdef OsborneLanes* o = <OsborneLanes*>lanes
    lanes.fresh |= kernels.lane_pass[in_double(o)](lanes.arrays, chosen, False, &o.measured)
    lanes.imbalance = o.measured.imbalance


cdef LaneSet have_risen(OsborneLanes* o, LaneSet moved, const double* mass) noexcept nogil:
    """Measure the lanes, and return those that are out of range or have more than this mass."""
    cdef LaneSet risen = 0
    cdef int k
    measure(&o.lanes, moved)
    while moved:
        k = pop_lane(&moved)
        risen |= lane_if(not (
            o.measured.mass[k] <= mass[k] * (1 + potential_noise()) and o.lanes.imbalance[k] >= 0
        ), k)
    return risen


cdef void cut_sweep(OsborneLanes* o, LaneSet chosen) noexcept nogil:
    cdef LaneArrays arrays = o.lanes.arrays[0]
    cdef double[WIDTH] mass = o.measured.mass
    if o.block.cuts != UPPER:
        arrays = turned(arrays)
    if o.lanes.rounds > 0:
        kernels.smoothing_step[1](&arrays, chosen, o.work, o.lanes.x)
        kernels.move_lanes(&arrays, chosen, o.lanes.x, 1)
    o.lanes.lost |= chosen & ~kernels.balance_cuts[1](&arrays, chosen, o.work)
    o.lanes.lost |= have_risen(o, chosen, mass)


cdef LaneSet newton_step(OsborneLanes* o, LaneSet chosen) noexcept nogil:
    """For measured lanes, which it leaves measured. It returns those that have not met tol."""
    cdef Lanes* lanes = &o.lanes
    cdef Index size = (o.block.plan.row[lanes.arrays.n] + lanes.arrays.n) * BUNDLE
    cdef double[WIDTH] mass = o.measured.mass
    cdef Mark mark = o.rt.free
    cdef double* work = take_doubles(o.rt, size)
    cdef LaneSet risen = chosen
    cdef int halvings
    if not stopped(o.rt, size):
        kernels.newton_step[1](
            lanes.arrays, chosen, &o.block.plan, ground_share(lanes.goal.tol), work, lanes.x
        )
    release(o.rt, mark)
    for halvings in range(0 if o.rt.failure else MOST_HALVINGS + 1):
        kernels.move_lanes(lanes.arrays, risen, lanes.x, -two_to(-halvings) if halvings else 1)
        risen = have_risen(o, risen, mass)
        if not risen:
            break
    lanes.lost |= risen
    return chosen & ~risen & ~kernels.lanes_at_most(lanes.imbalance, lanes.goal.tol)


cdef bint has_plan(Runtime* rt, Block* block) noexcept nogil:
    if block.plan.position == NULL and not block.is_too_dear:
        block.is_too_dear = is_sure_to_fill(rt, &block.edges, NAN) or not plan_elimination(
            rt, &block.edges, NAN, 1, &block.plan
        )
    return not block.is_too_dear


cdef void start_direct(OsborneLanes* o, LaneSet willing, LaneSet slow) noexcept nogil:
    """`slow` lanes must leave plain sweeps in any case."""
    cdef int k
    if not in_double(o):
        o.lanes.lost |= willing | slow
    elif not (willing and has_plan(o.rt, o.block)):
        # With its own zeros a matrix may have a cheaper elimination.
        o.lanes.lost |= slow | willing & ~o.block.group.full
    else:
        o.lanes.lost |= slow & ~willing
        o.direct |= willing
        if willing & ~o.lanes.fresh:
            measure(&o.lanes, willing)
        while willing:
            k = pop_lane(&willing)
            o.since[k] = o.lanes.sweeps[k]


cdef void choose_phases(OsborneLanes* o, LaneSet chosen) noexcept nogil:
    cdef Lanes* lanes = &o.lanes
    cdef LaneSet opening = o.at_once | o.cutting, ended = 0, willing = 0, slow = 0
    cdef const Progress* progress
    cdef Index[2] costs = [
        direct_cost(lanes.settings, lanes.arrays.n, False),
        direct_cost(lanes.settings, lanes.arrays.n, True),
    ]
    cdef Index sweeps, cost
    cdef int k
    while chosen:
        k = pop_lane(&chosen)
        progress, sweeps, cost = lanes.progress + k, lanes.sweeps[k], costs[has_lane(o.full, k)]
        if has_lane(opening, k):
            ended |= lane_if(opening_sweeps_are_slow(progress, sweeps), k)
        elif has_lane(o.direct, k):
            slow |= lane_if(sweeps >= o.since[k] + DIRECT_STEPS, k)
        elif cost and direct_steps_pay(progress, sweeps, lanes.goal.tol, cost):
            willing |= lane_if(True, k)
            slow |= lane_if(sweeps_are_slow(lanes.settings, progress, sweeps, lanes.goal.tol), k)
        else:
            slow |= lane_if(sweeps_are_slow(lanes.settings, progress, sweeps, lanes.goal.tol), k)
    o.at_once &= ~ended
    o.cutting &= ~ended
    start_direct(o, willing, slow)


cdef LaneSet sweep(Lanes* lanes, LaneSet chosen) noexcept nogil:
    cdef OsborneLanes* o = <OsborneLanes*>lanes
    cdef LaneFigures seen
    if lanes.rounds >= FIRST_OPENING_SWEEPS:
        choose_phases(o, chosen & (lanes.lagging | o.direct))
    chosen &= ~lanes.lost
    cdef LaneSet at_once = chosen & o.at_once, cyclic = chosen & ~(at_once | o.cutting | o.direct)
    if cyclic:  # first, so that the measurements of the others may serve these too
        kernels.lane_pass[in_double(o)](lanes.arrays, cyclic, True, &seen)
        lanes.estimate = seen.imbalance
        lanes.fresh &= ~cyclic
    if chosen & o.cutting:
        cut_sweep(o, chosen & o.cutting)
    if chosen & o.direct:
        at_once |= newton_step(o, chosen & o.direct)
    if at_once:
        kernels.even_out_lanes[in_double(o)](lanes.arrays, at_once)
        measure(lanes, at_once)
    return chosen & ~cyclic


cdef LaneSet center(Lanes* lanes, LaneSet _chosen) noexcept nogil:
    cdef double[WIDTH] mean
    cdef int k
    for k in range(WIDTH):
        mean[k] = 0
    kernels.log(lanes.arrays.n * lanes.arrays.width, <double*>lanes.arrays.scale, lanes.x)
    add_mean(lanes, 0, lanes.arrays.n, 1, mean)
    subtract(lanes, mean)
    return 0


cdef LaneOperations OPERATIONS = LaneOperations(measure, sweep, center, FIRST_OPENING_SWEEPS)


cdef void open_osborne_lanes(
    Runtime* rt, OsborneLanes* o, const Settings* settings, Index n, Index width
) noexcept nogil:
    open_lanes(&o.lanes, &OPERATIONS, settings)
    memset(&o.measured, 0, sizeof(LaneFigures))
    o.rt, o.work = rt, take_doubles(rt, n * width)


cdef void sweep_in_single(OsborneLanes* o, LaneSet chosen) noexcept nogil:
    """Leave the scalings in double. A lane that floats could not hold starts again."""
    cdef Group* group = &o.block.group
    cdef float* rough = <float*>group.floats.scale
    cdef double* scale = <double*>group.doubles.scale
    cdef double* inverse = <double*>group.doubles.inverse
    cdef Index width = group.doubles.width, size = group.doubles.n * width, place
    for place in range(size):
        rough[place] = (<float*>group.floats.inverse)[place] = 1
    o.lanes.arrays = &group.floats
    iterate_lanes(&o.lanes, chosen)
    cdef LaneSet unfit = o.lanes.out_of_range
    o.at_once |= o.full & unfit
    restart_lanes(&o.lanes, unfit)
    while unfit:
        place = pop_lane(&unfit)
        while place < size:
            rough[place], place = 1, place + width
    for place in range(size):
        scale[place] = rough[place]
        inverse[place] = 1 / scale[place]


cdef LaneSet solve_block(
    OsborneLanes* o, LaneSet chosen, LaneSet at_once, bint is_warm
) noexcept nogil:
    cdef Lanes* lanes = &o.lanes
    cdef Group* group = &o.block.group
    o.full = o.at_once = at_once
    o.cutting, o.direct = chosen if o.block.cuts else 0, 0
    lanes.rounds = 0
    restart_lanes(lanes, chosen)
    if not is_warm and group.floats.weights != NULL:
        sweep_in_single(o, chosen)
    elif not is_warm:
        set_scales(&group.doubles, NULL)
    lanes.arrays = &group.doubles
    return conclude_lanes(lanes, iterate_lanes(lanes, chosen))
