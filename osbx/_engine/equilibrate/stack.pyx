"""Scales the rows and columns of each matrix of a stack, in SIMD lanes where it can."""

from osbx._engine.base.arithmetic cimport range_of
from osbx._engine.base.runtime cimport Mark, release, take_doubles
from osbx._engine.base.simd cimport WIDTH, LaneArrays, LaneSource, kernels
from osbx._engine.base.types cimport INTERRUPTED, NO_MEMORY, OK, Settings
from osbx._engine.equilibrate.call cimport equilibrate
from osbx._engine.equilibrate.margins cimport LARGEST_SIDE, Margins
from osbx._engine.equilibrate.rectangle cimport (
    COLUMNS, HARMLESS_RANGE, ROWS, adopt_table, read_table,
)
from osbx._engine.equilibrate.targets cimport has_plain_targets, read_targets, split
from osbx._engine.matrix.lane_group cimport (
    Group, LaneSet, fill_group, group_size, has_lane, lane_if, open_rectangle, pop_lane, set_scales,
)
from osbx._engine.solver.batches cimport (
    Batches, Solvers, share_batches, skip_if_refused, solve_batches,
)
from osbx._engine.solver.lanes cimport (
    LaneOperations, Lanes, add_mean, conclude_lanes, iterate_lanes, open_lanes, restart_lanes,
    subtract, suits_lanes,
)
from osbx._engine.solver.methods cimport FIRST_SWEEPS, SWEEPS, method_reached, sweeps_are_slow

cdef struct SinkhornLanes:
    Lanes lanes
    Group group
    LaneSet mirrored  # the rectangles whose two scalings are to be equal


# Sinkhorn's operations in lanes: plain sweeps, each of which ends in a measurement.

cdef void measure(Lanes* lanes, LaneSet chosen) noexcept nogil:
    kernels.sweep_tables(lanes.arrays, chosen, 0, lanes.imbalance)


cdef LaneSet sweep(Lanes* lanes, LaneSet chosen) noexcept nogil:
    cdef LaneSet left = chosen & lanes.lagging if lanes.rounds >= FIRST_SWEEPS else 0
    cdef int k
    while left:
        k = pop_lane(&left)
        lanes.lost |= lane_if(
            sweeps_are_slow(lanes.settings, lanes.progress + k, lanes.rounds, lanes.goal.tol), k
        )
    chosen &= ~lanes.lost
    kernels.sweep_tables(lanes.arrays, chosen, chosen, lanes.imbalance)
    return chosen


cdef LaneSet normalise(Lanes* lanes, LaneSet chosen) noexcept nogil:
    """The rows and the columns get opposite means. A sweep keeps only the columns' inverses."""
    cdef const LaneArrays* arrays = lanes.arrays
    cdef Index width = arrays.width, side = arrays.across * width, place
    cdef LaneSet mirrored = chosen & (<SinkhornLanes*>lanes).mirrored, left = mirrored
    cdef double* x = lanes.x
    cdef double[WIDTH] middle
    for place in range(side):
        (<double*>arrays.scale)[place] = 1 / (<double*>arrays.inverse)[place]
    for place in range(WIDTH):
        middle[place] = 0
    kernels.log(arrays.n * width, <double*>arrays.scale, x)
    add_mean(lanes, 0, arrays.across, 0.5, middle)
    add_mean(lanes, arrays.across, arrays.n, 0.5, middle)
    subtract(lanes, middle)
    while left:
        place = pop_lane(&left)
        while place < side:
            x[side + place] = (x[side + place] - x[place]) / 2
            x[place] = -x[side + place]
            place += width
    return mirrored


cdef LaneOperations OPERATIONS = LaneOperations(measure, sweep, normalise, FIRST_SWEEPS)


cdef void open_sinkhorn_lanes(
    Runtime* rt, SinkhornLanes* s, const Settings* settings
) noexcept nogil:
    """For a group that has been opened."""
    open_lanes(&s.lanes, &OPERATIONS, settings)
    s.lanes.arrays, s.lanes.turned = &s.group.doubles, s.group.doubles.across
    s.lanes.x = take_doubles(rt, s.group.doubles.n * s.group.doubles.width)


cdef LaneSet solve_rectangles(SinkhornLanes* s, LaneSet chosen) noexcept nogil:
    """Return the lanes that met the tolerance."""
    s.mirrored = kernels.symmetric_lanes(&s.group.doubles)
    if s.lanes.settings.power_of_two:  # it is judged before its rounding, but after the mirroring
        chosen &= ~s.mirrored
    set_scales(&s.group.doubles, NULL)
    s.lanes.rounds = 0
    restart_lanes(&s.lanes, chosen)
    return conclude_lanes(&s.lanes, iterate_lanes(&s.lanes, chosen))


# What one thread has.
cdef struct Share:
    const Tables* tables
    SinkhornLanes lanes
    LaneSet plain    # the lanes whose targets they can take
    double* target   # of one matrix
    int method       # that a lane reports


cdef inline void open_table(const Tables* tables, Index which, Table* table) noexcept nogil:
    cdef int axis
    table[0] = tables.first
    for axis in range(2):
        if table.sums[axis] != NULL:
            table.sums[axis] += which * tables.sums_stride[axis]
        if table.start[axis] != NULL:
            table.start[axis] += which * table.size[axis]
        if table.empty[axis] != NULL:
            table.empty[axis] += which * table.size[axis]
        table.scaling[axis] += which * table.size[axis]
    if table.matching != NULL:
        table.matching += which * table.size[ROWS]
    table.job.array.data += which * tables.stride


cdef void solve_one(Runtime* rt, void* share, Index which) noexcept nogil:
    cdef const Tables* tables = (<Share*>share).tables
    cdef Mark mark = rt.free
    cdef Table table
    open_table(tables, which, &table)
    adopt_table(rt, &table)
    equilibrate(rt, &table)
    tables.reports[which], tables.widenings[which] = table.job.report, table.widening
    skip_if_refused(rt, tables.first.job.settings)
    release(rt, mark)


cdef bint keeps_every_entry(Runtime* rt, const Tables* tables, Index which) noexcept nogil:
    """Whether the matrix is sound, and its pattern meets the targets as one component."""
    cdef Mark mark = rt.free
    cdef Table table
    cdef Margins given
    open_table(tables, which, &table)
    adopt_table(rt, &table)
    read_table(rt, &table)
    given = read_targets(rt, &table)
    cdef const double* target = table.margins.target
    if not rt.failure:
        split(rt, &table, &given)
    cdef bint keeps = not rt.failure and table.job.parts.count == 1
    keeps &= table.margins.target == target
    if rt.failure != NO_MEMORY and rt.failure != INTERRUPTED:
        rt.failure = OK  # for `solve_one` to report
    release(rt, mark)
    return keeps


cdef void fill_targets(Runtime* rt, Share* share, Index low, Index count) noexcept nogil:
    cdef const LaneArrays* arrays = &share.lanes.group.doubles
    cdef Table table
    cdef Index lane, k
    share.plain = 0
    for lane in range(arrays.width):
        if lane < count:
            open_table(share.tables, low + lane, &table)
            share.plain |= lane_if(has_plain_targets(rt, &table, share.target), <int>lane)
        for k in range(arrays.n):
            (<double*>arrays.target)[k * arrays.width + lane] = share.target[k]


cdef void write_lane(const Share* share, Index low, int lane) noexcept nogil:
    cdef const Table* first = &share.tables.first
    cdef Index rows = first.size[ROWS], columns = first.size[COLUMNS], which = low + lane, k
    cdef Index width = share.lanes.group.doubles.width, sweeps = share.lanes.lanes.sweeps[lane]
    cdef const double* x = share.lanes.lanes.x + lane
    for k in range(rows):
        first.scaling[ROWS][which * rows + k] = x[(columns + k) * width] + 0.0
    for k in range(columns):
        first.scaling[COLUMNS][which * columns + k] = 0.0 - x[k * width]
    share.tables.reports[which] = Report(
        status=OK, method=share.method, bits=0, imbalance=share.lanes.lanes.imbalance[lane],
        sweeps=sweeps, updates=sweeps * (rows + columns), components=1, row=-1, column=-1,
    )


cdef bint is_wide(const Table* first, Index which) noexcept nogil:
    cdef Index rows = first.size[ROWS], columns = first.size[COLUMNS]
    return <int>HARMLESS_RANGE < max(
        range_of(first.scaling[ROWS] + which * rows, rows),
        range_of(first.scaling[COLUMNS] + which * columns, columns),
    )


cdef LaneSet solve_group(Runtime* rt, void* argument, Index low, Index count) noexcept nogil:
    """Return the lanes that were solved. Their lines are the rows, however those are stored."""
    cdef Share* share = <Share*>argument
    cdef const Tables* tables = share.tables
    cdef const Table* first = &tables.first
    cdef SinkhornLanes* lanes = &share.lanes
    cdef LaneSource source = LaneSource(
        first.job.array, count, tables.stride, first.job.settings.norm == 2
    )
    cdef int k
    source.first.data += low * tables.stride
    fill_group(&lanes.group, &source)
    if tables.sums_stride[ROWS] or tables.sums_stride[COLUMNS]:
        fill_targets(rt, share, low, count)
    cdef LaneSet chosen = lanes.group.full & share.plain
    cdef LaneSet doubtful = lanes.group.finite & share.plain & ~chosen
    while doubtful:
        k = pop_lane(&doubtful)
        chosen |= lane_if(keeps_every_entry(rt, tables, low + k), k)
    if not chosen or rt.failure:
        return 0
    cdef LaneSet solved = solve_rectangles(lanes, chosen)
    chosen = solved
    while chosen:
        k = pop_lane(&chosen)
        write_lane(share, low, k)
        # Only a pattern with zeros can widen the scales, and a call alone will say by how much.
        solved &= ~lane_if(not has_lane(lanes.group.full, k) and is_wide(first, low + k), k)
    return solved


cdef Index lanes_for(const Tables* tables) noexcept nogil:
    """The size of a group, which is 1 where lanes do not serve."""
    cdef const Table* first = &tables.first
    cdef Index rows = first.size[ROWS], columns = first.size[COLUMNS]
    if first.start[ROWS] == NULL and not first.is_signed and suits_lanes(first.job.settings):
        if tables.count and 2 <= min(rows, columns) and max(rows, columns) <= LARGEST_SIDE:
            return group_size(rows * columns, tables.count)
    return 1


cdef void solve_share(Runtime* rt, void* argument, Batches* batches) noexcept nogil:
    cdef Share share
    share.tables = <const Tables*>argument
    cdef const Table* first = &share.tables.first
    cdef Index rows = first.size[ROWS], columns = first.size[COLUMNS]
    cdef Index size = lanes_for(share.tables)
    cdef Solvers solvers = Solvers(&share, size, rows * columns, solve_group, solve_one)
    if size > 1:
        open_rectangle(rt, &share.lanes.group, rows, columns, &first.job.array, size)
        open_sinkhorn_lanes(rt, &share.lanes, first.job.settings)
        share.target = take_doubles(rt, rows + columns)
        share.method = method_reached(first.job.settings, SWEEPS)
        if not rt.failure:  # once and for all, if the matrices share them
            fill_targets(rt, &share, 0, min(size, share.tables.count))
    solve_batches(rt, &solvers, batches)


cdef void equilibrate_tables(Runtime* rt, const Tables* tables) noexcept nogil:
    """A matrix that is refused has a negative status; later reports may be left untouched."""
    cdef Index entries = tables.first.size[ROWS] * tables.first.size[COLUMNS]
    share_batches(rt, solve_share, <void*>tables, tables.count, entries, lanes_for(tables))
