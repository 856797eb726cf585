"""The table for a dense matrix of which only a few entries may matter, as in transport.

Sweeps crawl on such a matrix, and Newton would need all of its entries. So the matrix is scaled at a
low power first, and the power is tripled by stages. Each stage starts near its solution, so it can
leave out the entries that are negligible there, and solve a sparse problem by the usual means.

A stage counts as one sweep. The x of the solve stays as it was until the last stage has improved on
it, and the stopping rule sees only measurements of the whole matrix.
"""

from libc.math cimport INFINITY, fabs, log
from libc.string cimport memcpy, memset

from osbx._engine.acceleration.phases cimport FIRST_SWEEPS, iterations_left, may_adapt
from osbx._engine.base.runtime cimport Mark, release, take, take_doubles
from osbx._engine.base.types cimport Index, Lines, Settings, Vertex, log_modulus, stored
from osbx._engine.drivers.iteration cimport Run, begin, iterate
from osbx._engine.graph.flow cimport find_flow
from osbx._engine.graph.tops cimport even_lines_first
from osbx._engine.graph.truncation cimport truncate
from osbx._engine.sinkhorn.margins cimport Margins, margins_of
from osbx._engine.sinkhorn.operations cimport sinkhorn_operations
from osbx._engine.sinkhorn.sweeps cimport Ahead, alternate
from osbx._engine.state.entries cimport prepare_row_logs
from osbx._engine.state.forms cimport absorb_x, start_from_x, sync_x
from osbx._engine.state.measure cimport measure
from osbx._engine.state.methods cimport NEWTON_IF_SLOW, has_trait
from osbx._engine.state.operations cimport open_problem
from osbx._engine.state.problem cimport Goal, Problem
from osbx._engine.state.stopping_rule cimport Progress


cdef enum:
    LEAST_SIDE = 128    # Newton can afford all the entries of a smaller matrix
    SAMPLES = 16        # lines that show how many entries matter
    SPARSE_SHARE = 8    # a stage is sparse if it keeps at most one entry in this many
    MOST_STAGES = 32    # a double has no digits for more
    LAST_STAGES = 6     # the most at the matrix's own power, each on the entries that then matter
    STAGE_SWEEPS = 200
    STAGES_COST = 60    # in sweeps of the whole matrix

cdef double GROWTH = 3
cdef double STAGE_TOL = 1e-2
cdef double MARGIN = 50  # what is left out of a line is below tol over this
cdef double LONGEST_STEP = 30  # in log K, of sweeps that are worth a try

# The problem's `kept`.
cdef struct Stages:
    Ahead ahead
    double power        # of the next stage; zero before the first
    Index last_stages   # that have been made
    double* x           # from the last stage, without the part that the targets explain

cdef Operations SINKHORN = sinkhorn_operations()


cdef bint may_be_narrow(const Job* job) noexcept nogil:
    cdef const Margins* margins = <const Margins*>job.given
    return (
        margins.is_dense and job.parts.count == 1 and job.settings.tol > 0
        and min(margins.width, job.matrix.n - margins.width) >= LEAST_SIDE
        and may_adapt(job.settings) and has_trait(job.settings, NEWTON_IF_SLOW)
    )


cdef inline double window_of(const Problem* p) noexcept nogil:
    """In log K, below the largest entry of a line."""
    return log(MARGIN * p.n / 2 / min(p.goal.tol, STAGE_TOL))


cdef inline double log_gap(const Problem* p, Index k) noexcept nogil:
    """log(outflow / inflow), of a measured problem."""
    cdef double r = p.sums.row[k], c = p.sums.column[k]
    return log(r / c) if p.scaling.linear else r - c


cdef double first_power(Problem* p) noexcept nogil:
    """The highest of the stages at which half of the entries matter; zero if many already do."""
    cdef Index width = margins_of(p).width, sample, stage, j
    cdef Index[MOST_STAGES + 1] first_within  # the entries that each lower power brings in
    cdef Mark mark = p.rt.free
    cdef double* evened = take_doubles(p.rt, width)  # x, after an update across the lines
    cdef double* logs = take_doubles(p.rt, width)
    cdef const double* line
    cdef double top, window, power = p.power, widest = window_of(p) / p.power
    if p.rt.failure:
        return 0
    memset(first_within, 0, sizeof(first_within))
    sync_x(p)
    for j in range(width):
        evened[j] = p.scaling.x[j] - log_gap(p, j) / p.power
    for sample in range(SAMPLES):
        line, top = p.rows.lines.value + sample * (p.n - width) // SAMPLES * width, -INFINITY
        for j in range(width):
            logs[j] = log_modulus(line[j], p.settings.log_input) - evened[j]
            top = max(top, logs[j])
        for j in range(width):
            stage, window = 0, widest
            while stage < MOST_STAGES and not top - logs[j] < window:
                stage, window = stage + 1, GROWTH * window
            first_within[stage] += 1
    release(p.rt, mark)
    cdef Index within = first_within[0], present = SAMPLES * width - first_within[<int>MOST_STAGES]
    if 2 * SPARSE_SHARE * within > SAMPLES * width:  # the start is rough, so leave a margin
        return 0
    for stage in range(1, MOST_STAGES):
        if 2 * within < present:
            within, power = within + first_within[stage], power / GROWTH
    return power


cdef void add_targets(const Problem* p, double* x, double weight) noexcept nogil:
    """Under a constant matrix, K is the product of the targets over their total."""
    cdef const Margins* margins = margins_of(p)
    cdef double half = log(margins.total) / 2
    cdef Index k
    for k in range(p.n):
        x[k] += (-weight if k < margins.width else weight) * (log(margins.target[k]) - half)


cdef Lines entries_that_matter(Problem* p, const double* x, double power) noexcept nogil:
    """The window widens until they can meet the targets, or are so many that all will do."""
    cdef const Margins* margins = margins_of(p)
    cdef Lines logs = Lines(p.n, p.rows.lines.start, NULL, p.rows.logs), kept
    cdef Vertex* groups = <Vertex*>take(p.rt, p.n, sizeof(Vertex))
    cdef double window = window_of(p) / power
    cdef Mark mark = p.rt.free
    while window < INFINITY:
        kept = truncate(p.rt, &logs, margins.width, x, window, stored(&logs) // SPARSE_SHARE)
        if kept.n == 0:
            break
        if find_flow(p.rt, &kept, margins.width, stored(&kept), -INFINITY, margins.target, groups):
            return kept
        release(p.rt, mark)
        window *= 2
    release(p.rt, mark)
    return logs


cdef bint solve_stage(Problem* p, double* x, double power, Goal goal) noexcept nogil:
    """From x, which it overwrites. It says whether the stage was sparse."""
    cdef Mark mark = p.rt.free
    cdef Lines lines = entries_that_matter(p, x, power)
    cdef Margins margins = margins_of(p)[0]
    cdef Settings settings = p.settings[0]
    cdef Run run
    margins.is_dense = lines.index == NULL
    settings.norm, settings.log_input = power, True
    memset(&run, 0, sizeof(Run))
    open_problem(&run.problem, p.rt, &SINKHORN, &margins, &settings, &lines, p.transposed, x)
    if margins.is_dense:  # the weights of the whole matrix can be made again
        run.problem.rows.weight_store, p.rows.weights = p.rows.weight_store, NULL
    if not (p.rt.failure or (margins.is_dense and power == p.power)):
        run.problem.goal = goal
        start_from_x(&run.problem, False)
        begin(&run)
        iterate(&run, goal.max_sweeps)
    release(p.rt, mark)
    return not margins.is_dense


cdef void move_to(Problem* p, const double* x) noexcept nogil:
    memcpy(p.scaling.x, x, p.n * sizeof(double))
    absorb_x(p, 0)
    measure(p)


cdef void offer(Problem* p, const double* x) noexcept nogil:
    """Take this x, unless the whole matrix shows it to be worse in every way."""
    cdef double potential = p.sums.potential, imbalance = p.sums.imbalance
    cdef double* earlier = take_doubles(p.rt, p.n)
    if p.rt.failure:
        return
    sync_x(p)
    memcpy(earlier, p.scaling.x, p.n * sizeof(double))
    move_to(p, x)
    if not (p.sums.potential < potential or p.sums.imbalance < imbalance):
        move_to(p, earlier)


cdef void make_stage(Problem* p, Stages* s) noexcept nogil:
    cdef double power = s.power
    cdef bint is_last = power == p.power
    cdef Goal goal = Goal(STAGE_TOL, STAGE_SWEEPS, False)
    if is_last:
        goal.tol, goal.strict = p.goal.tol / 2, p.goal.strict
    add_targets(p, s.x, 1 / power)
    cdef bint was_sparse = solve_stage(p, s.x, power, goal)
    if is_last or p.sweeps + 1 >= p.goal.max_sweeps:
        offer(p, s.x)
    add_targets(p, s.x, -1 / power)
    p.updates += p.n
    if is_last:
        s.last_stages += 1 if was_sparse else LAST_STAGES
    s.power = p.power if GROWTH * power > p.power / 2 else GROWTH * power  # exact at the end


cdef bint open_stages(Problem* p, Stages* s) noexcept nogil:
    """False if too many entries matter."""
    measure(p)
    s.power = 0 if p.rt.failure else first_power(p)
    if not s.power:
        return False
    s.x = take_doubles(p.rt, p.n)
    if not prepare_row_logs(p):
        return False
    cdef Lines logs = Lines(p.n, p.rows.lines.start, NULL, p.rows.logs)
    if p.sums.imbalance < STAGE_TOL:  # a warm start
        s.power = p.power
        add_targets(p, <double*>memcpy(s.x, p.scaling.x, p.n * sizeof(double)), -1 / p.power)
    else:
        even_lines_first(p.rt, &logs, margins_of(p).width, s.x)
    return not p.rt.failure


cdef bint has_long_steps(const Problem* p) noexcept nogil:
    cdef Index k = 0
    while k < p.n and fabs(log_gap(p, k)) < LONGEST_STEP:
        k += 1
    return k < p.n


cdef bint opening_sweep(Problem* p, const Progress* progress) noexcept nogil:
    """A few plain sweeps show whether stages are needed, unless the start already does."""
    cdef Stages* s = <Stages*>p.kept
    cdef bint is_slow
    if not s.power:
        if p.sweeps >= FIRST_SWEEPS:
            is_slow = iterations_left(progress.estimate, p.goal.tol, progress.rate) > STAGES_COST
        elif p.scaling.linear and not (p.sweeps == 0 and has_long_steps(p)):
            alternate(p)
            return True
        else:
            is_slow = True
        if not (is_slow and open_stages(p, s)):
            return False
    if s.last_stages >= LAST_STAGES:
        return False
    make_stage(p, s)
    return True


cdef Operations staged_operations() noexcept nogil:
    cdef Operations table = sinkhorn_operations()
    table.kept_size = sizeof(Stages)
    table.opening_sweep = opening_sweep
    return table
