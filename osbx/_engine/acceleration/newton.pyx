"""A damped Newton step on ΣK, whose Hessian is the graph Laplacian with weights K + Kᵀ.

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

Targets add a linear term to ΣK, which leaves the Hessian as it is.
"""

from libc.math cimport INFINITY, exp, fabs, log
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport LARGEST_LOG, Index, Vertex, line_length, line_start, neighbor
from osbx._engine.graph.edges cimport Edge
from osbx._engine.graph.laplacian cimport open_system, solve_system
from osbx._engine.state.entries cimport prepare_logs
from osbx._engine.state.forms cimport sync_x, x_changed
from osbx._engine.state.measure cimport log_mass, measure, strict_imbalance
from osbx._engine.state.problem cimport Side, is_bipartite

# Added to the Hessian in proportion to its diagonal. Without it, rounding noise in the gradient
# of a heavy cluster would be forced through its weak links as an enormous step.
cdef double REGULARIZATION = 1e-14
cdef double NEGLIGIBLE_LOG = -600
# Under the strict criterion, rows this much heavier (in log) than any violator stay put.
cdef double WINDOW = 14

# Changes in the logarithm of an entry.
QUADRATIC_STRETCH = 0.5
cdef double SERIES_CHANGE = 0.05   # below this, a cubic gives the change in ΣK without cancellation
cdef double PLAIN_CHANGE = 10      # below this, the entry's rounded weight can be scaled
cdef double STALE_DRIFT = 1        # after this much, a factorisation no longer preconditions well
cdef double SIGNIFICANT_SHARE = 1e-3  # of its lighter end's sum, for an edge to count in a stretch
# Each linear solve shrinks its residual by a factor between these, and no more than tol needs.
cdef double TIGHTEST_SOLVE = 0.01
cdef double LOOSEST_SOLVE = 0.1

cdef enum:
    MOST_TRIALS = 40  # of the line search
    BATCH = 128       # edges for one call of the vector exp


cdef inline Index pair_line(
    Problem* p, Newton* s, const Side* side, Index k, Index* edge_of, Index opened, Index count
) noexcept nogil:
    """Enter the edges from k to higher vertices. Those of k itself are numbered from `opened`."""
    cdef Index e, j, first = line_start(&side.lines, k)
    for e in range(first, line_start(&side.lines, k + 1)):
        j = neighbor(&side.lines, e, first)
        if j <= k or side.logs[e] == -INFINITY:
            continue
        if edge_of[j] < opened:
            edge_of[j] = count
            if s != NULL:
                s.system.graph.edges[count] = Edge(<Vertex>k, <Vertex>j, 0)
                s.pairs[count] = Pair(-INFINITY, -INFINITY, 0)
            count += 1
        if s != NULL and side == &p.rows:
            s.pairs[edge_of[j]].log_forward = side.logs[e]
        elif s != NULL:
            s.pairs[edge_of[j]].log_backward = side.logs[e]
    return count


cdef Index pair_entries(Problem* p, Newton* s) noexcept nogil:
    """Count the undirected edges and, given `s`, store them."""
    cdef Mark mark = p.rt.free
    cdef Index* edge_of = <Index*>take(p.rt, p.n, sizeof(Index))
    cdef Index k, opened, count = 0
    if p.rt.failure:
        return 0
    memset(edge_of, 0xFF, p.n * sizeof(Index))
    for k in range(p.n):
        opened = count
        count = pair_line(p, s, &p.rows, k, edge_of, opened, count)
        count = pair_line(p, s, &p.columns, k, edge_of, opened, count)
        if stopped(p.rt, 4 * line_length(&p.rows.lines, k)):
            break
    release(p.rt, mark)
    return count


cdef void restart_newton(Problem* p, Newton* s, bint expect_mesh) noexcept nogil:
    if not prepare_logs(p):
        return
    if s.pairs == NULL:
        open_system(p.rt, &s.system, p.n, pair_entries(p, NULL))
        s.pairs = <Pair*>take(p.rt, s.system.graph.edge_count, sizeof(Pair))
        s.frozen = <char*>take(p.rt, p.n, 1)
    pair_entries(p, s)
    s.system.wants_factor = expect_mesh
    forget_factor(s)


cdef void forget_factor(Newton* s) noexcept nogil:
    s.system.has_factor = False
    s.drift = 0


cdef double entry_spread(Problem* p, const Newton* s) noexcept nogil:
    """log(largest / smallest) over the edges of the scaled matrix."""
    cdef double low = INFINITY, high = -INFINITY, drop, z
    cdef Index e
    sync_x(p)
    for e in range(s.system.graph.edge_count):
        drop = p.scaling.x[s.system.graph.edges[e].u] - p.scaling.x[s.system.graph.edges[e].v]
        z = max(s.pairs[e].log_forward + drop, s.pairs[e].log_backward - drop)
        low, high = min(low, z), max(high, z)
    return high - low


cdef void choose_window(Problem* p, Newton* s) noexcept nogil:
    """Work at the mass of the heaviest row that needs it, since ΣK is blind to lighter ones."""
    cdef double top = -INFINITY
    cdef Index k
    cdef bint frozen
    if not p.goal.strict:
        memset(s.frozen, 0, p.n)
        top = log(p.margins.total) if is_bipartite(p) else p.sums.potential
        top -= p.power * p.scaling.level
    else:
        for k in range(p.n):
            if strict_imbalance(p, k) >= min(p.goal.tol, p.sums.imbalance) / 2:
                top = max(top, log_mass(p, k))
        for k in range(p.n):
            frozen = log_mass(p, k) > top + WINDOW
            s.frozen[k] = frozen
    cdef double level = p.scaling.level + top / p.power
    if p.goal.strict or p.power * fabs(level - s.level) > STALE_DRIFT or not s.system.has_factor:
        s.level = level
        forget_factor(s)


cdef inline double relative_log(const Problem* p, const Newton* s, double z) noexcept nogil:
    z = p.power * (z - s.level)
    return z if z > NEGLIGIBLE_LOG else -INFINITY


cdef inline double relative_entry(const Problem* p, const Newton* s, double z) noexcept nogil:
    z = relative_log(p, s, z)
    return exp(z) if z > -INFINITY else 0


cdef void add_edges(const Problem* p, Newton* s, Index first, Index count) noexcept nogil:
    """An edge to a frozen vertex acts as ground."""
    cdef LinearSystem* system = &s.system
    cdef Edge* edges = system.graph.edges + first
    cdef Pair* pairs = s.pairs + first
    cdef double[2 * BATCH] entries
    cdef double drop, flow, weight
    cdef Vertex u, v
    cdef Index e
    for e in range(count):
        drop = p.scaling.x[edges[e].u] - p.scaling.x[edges[e].v]
        entries[2 * e] = relative_log(p, s, pairs[e].log_forward + drop)
        entries[2 * e + 1] = relative_log(p, s, pairs[e].log_backward - drop)
    kernels.exp(2 * count, entries, entries)
    for e in range(count):
        u, v, edges[e].weight = edges[e].u, edges[e].v, 0
        if s.frozen[u] and s.frozen[v]:
            continue
        pairs[e].flow = flow = entries[2 * e] - entries[2 * e + 1]
        weight = entries[2 * e] + entries[2 * e + 1]
        system.residual[u] -= flow
        system.residual[v] += flow
        system.diagonal[u] += weight
        system.diagonal[v] += weight
        if s.frozen[u] or s.frozen[v]:
            system.graph.ground[v if s.frozen[u] else u] += weight
        else:
            edges[e].weight = weight


cdef inline double outflow(const Problem* p, Index k) noexcept nogil:
    """What a vertex of a bipartite graph must send, or minus what it must take in."""
    return -p.margins.target[k] if k < p.margins.width else p.margins.target[k]


cdef void add_targets(const Problem* p, Newton* s) noexcept nogil:
    cdef double unit = exp(-p.power * s.level)
    cdef Index k
    for k in range(p.n):
        s.system.residual[k] += unit * outflow(p, k)


cdef double gain_at_targets(const Problem* p, const Newton* s) noexcept nogil:
    """How much a whole step lowers the linear part of the potential."""
    cdef double total = 0
    cdef Index k
    for k in range(p.n if is_bipartite(p) else 0):
        total += outflow(p, k) * (s.system.solution[k] - s.system.solution[0])
    return total * exp(-p.power * s.level) if total else 0


cdef void assemble(Problem* p, Newton* s) noexcept nogil:
    """Set the Hessian and minus the gradient."""
    cdef LinearSystem* system = &s.system
    cdef Index k, first = 0
    for k in range(p.n):
        system.diagonal[k] = system.residual[k] = system.graph.ground[k] = 0
        if stopped(p.rt, 4):
            return
    while first < system.graph.edge_count:
        add_edges(p, s, first, min(<Index>BATCH, system.graph.edge_count - first))
        first += BATCH
        if stopped(p.rt, 8 * BATCH):
            return
    if is_bipartite(p):
        add_targets(p, s)
    for k in range(p.n):
        system.graph.ground[k] += REGULARIZATION * system.diagonal[k]
        if s.frozen[k] or system.diagonal[k] == 0:
            system.residual[k] = 0
            system.graph.ground[k] = system.diagonal[k] = 1


cdef double change_in_sum(Problem* p, const Newton* s, double length) noexcept nogil:
    """ΣK after a step minus ΣK now, summed edge by edge so that tiny gains are not lost."""
    cdef const double* step = s.system.solution
    cdef double total = -length * gain_at_targets(p, s), z, growth, drop, forward, backward
    cdef Edge edge
    cdef Index e
    for e in range(s.system.graph.edge_count):
        edge = s.system.graph.edges[e]
        z = length * (step[edge.u] - step[edge.v])
        if stopped(p.rt, 8):
            break
        if z == 0:
            continue
        if edge.weight > 0 and fabs(z) < SERIES_CHANGE:
            total += z * (s.pairs[e].flow * (1 + z * z / 6) + edge.weight * z / 2)
            continue
        drop = p.scaling.x[edge.u] - p.scaling.x[edge.v]
        if edge.weight > 0 and fabs(z) < PLAIN_CHANGE:
            growth = exp(z)
            forward = (edge.weight + s.pairs[e].flow) / 2
            total += forward * (growth - 1) + (edge.weight - forward) * (1 / growth - 1)
        else:
            forward, backward = s.pairs[e].log_forward + drop, s.pairs[e].log_backward - drop
            total += (
                relative_entry(p, s, forward + z / p.power) - relative_entry(p, s, forward)
                + (relative_entry(p, s, backward - z / p.power) - relative_entry(p, s, backward))
            )
    return total


cdef double line_search(Problem* p, const Newton* s, double stretch) noexcept nogil:
    """Roughly the best multiple of the step, by halving or doubling. ΣK is convex along it."""
    cdef double length = 1, change = change_in_sum(p, s, 1), trial
    cdef double factor = 2 if change < 0 else 0.5
    if change < 0 and stretch < QUADRATIC_STRETCH:
        return 1
    for _ in range(MOST_TRIALS):
        trial = change_in_sum(p, s, length * factor)
        if p.rt.failure or (change < 0 and not trial < change):
            break
        length, change = length * factor, trial
    return length if change < 0 else 0


cdef double largest_stretch(const Newton* s) noexcept nogil:
    cdef const LinearSystem* system = &s.system
    cdef double stretch = 0
    cdef Edge edge
    cdef Index e
    for e in range(system.graph.edge_count):
        edge = system.graph.edges[e]
        if edge.weight > SIGNIFICANT_SHARE * min(system.diagonal[edge.u], system.diagonal[edge.v]):
            stretch = max(stretch, fabs(system.solution[edge.u] - system.solution[edge.v]))
    return stretch


cdef Step newton_step(Problem* p, Newton* s) noexcept nogil:
    cdef Step step = Step(0, 0, False)
    cdef Index k
    measure(p)
    if p.rt.failure:
        return step
    sync_x(p)
    choose_window(p, s)
    assemble(p, s)
    if p.rt.failure:
        return step
    cdef double needed = 0.3 * p.goal.tol / p.sums.imbalance
    solve_system(p.rt, &s.system, min(LOOSEST_SOLVE, max(TIGHTEST_SOLVE, needed)))
    if p.rt.failure:
        return step
    for k in range(p.n):
        if not fabs(s.system.solution[k]) < 1e-20 * LARGEST_LOG * min(p.power, 1.0):
            return step
    step.exact = s.system.has_factor and s.system.factor.exact
    step.stretch = largest_stretch(s)
    step.length = line_search(p, s, step.stretch)
    step.stretch *= step.length
    s.drift += step.stretch
    if step.length < 1:
        s.system.wants_factor = True
    if s.drift > STALE_DRIFT or step.length < 1 or step.exact:
        forget_factor(s)
    if step.length > 0:
        for k in range(p.n):
            p.scaling.x[k] += step.length * s.system.solution[k] / p.power
        x_changed(p)
    return step
