"""Newton's model of ΣK on a graph in memory. Its Hessian is the Laplacian with weights K + Kᵀ."""

from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, Vertex, line_length, line_start, neighbor
from osbx._engine.graph.edges cimport Edge
from osbx._engine.graph.laplacian cimport LinearSystem, open_system
from osbx._engine.state.entries cimport prepare_logs
from osbx._engine.state.forms cimport sync_x
from osbx._engine.state.problem cimport Side


cdef enum:
    BATCH = 128  # edges for one call of the vector exp

cdef double NEGLIGIBLE_LOG = -600
cdef double SIGNIFICANT_SHARE = 1e-3  # of its lighter end's sum, for an edge to count in a stretch
# Changes in the logarithm of an entry.
cdef double SERIES_CHANGE = 0.05   # below this, a cubic gives the change in ΣK without cancellation
cdef double PLAIN_CHANGE = 10      # below this, the entry's rounded weight can be scaled

# The entries (u, v) and (v, u) of one edge.
cdef struct Pair:
    double log_forward
    double log_backward
    double flow          # K_uv − K_vu


cdef inline Pair* pairs_of(const Model* s) noexcept nogil:
    return <Pair*>s.entries


cdef inline Index pair_line(
    Problem* p, Model* s, const Side* side, Index k, Index* edge_of, Index opened, Index count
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
                pairs_of(s)[count] = Pair(-INFINITY, -INFINITY, 0)
            count += 1
        if s != NULL and side == &p.rows:
            pairs_of(s)[edge_of[j]].log_forward = side.logs[e]
        elif s != NULL:
            pairs_of(s)[edge_of[j]].log_backward = side.logs[e]
    return count


cdef Index pair_entries(Problem* p, Model* s) noexcept nogil:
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


cdef void open_edges(Problem* p, Model* s) noexcept nogil:
    if not prepare_logs(p):
        return
    if s.entries == NULL:
        open_system(p.rt, &s.system, p.n, pair_entries(p, NULL))
        s.entries = take(p.rt, s.system.graph.edge_count, sizeof(Pair))
        s.frozen = <char*>take(p.rt, p.n, 1)
    pair_entries(p, s)


cdef double entry_spread(Problem* p, const Model* s) noexcept nogil:
    """log(largest / smallest) over the edges of the scaled matrix."""
    cdef double low = INFINITY, high = -INFINITY, drop, z
    cdef Index e
    sync_x(p)
    for e in range(s.system.graph.edge_count):
        drop = p.scaling.x[s.system.graph.edges[e].u] - p.scaling.x[s.system.graph.edges[e].v]
        z = max(pairs_of(s)[e].log_forward + drop, pairs_of(s)[e].log_backward - drop)
        low, high = min(low, z), max(high, z)
    return high - low


cdef inline double relative_exponent(const Problem* p, const Model* s, double z) noexcept nogil:
    z = p.power * (z - s.level)
    return z if z > NEGLIGIBLE_LOG else -INFINITY


cdef inline double relative_entry(const Problem* p, const Model* s, double z) noexcept nogil:
    z = relative_exponent(p, s, z)
    return exp(z) if z > -INFINITY else 0


cdef void add_edges(const Problem* p, Model* s, Index first, Index count) noexcept nogil:
    """An edge to a frozen vertex acts as ground."""
    cdef LinearSystem* system = &s.system
    cdef Edge* edges = system.graph.edges + first
    cdef Pair* pairs = pairs_of(s) + first
    cdef double[2 * BATCH] entries
    cdef double drop, flow, weight
    cdef Vertex u, v
    cdef Index e
    for e in range(count):
        drop = p.scaling.x[edges[e].u] - p.scaling.x[edges[e].v]
        entries[2 * e] = relative_exponent(p, s, pairs[e].log_forward + drop)
        entries[2 * e + 1] = relative_exponent(p, s, pairs[e].log_backward - drop)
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


cdef void flow_gradient(Problem* p, Model* s) noexcept nogil:
    """The gradient of ΣK is the outflow of each vertex, less its inflow."""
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


cdef double change_in_sum(Problem* p, const Model* s, double length) noexcept nogil:
    """ΣK after a step minus ΣK now, summed edge by edge so that tiny gains are not lost."""
    cdef const double* step = s.system.solution
    cdef double total = 0, z, growth, drop, forward, backward
    cdef Edge edge
    cdef const Pair* pair
    cdef Index e
    for e in range(s.system.graph.edge_count):
        edge, pair = s.system.graph.edges[e], pairs_of(s) + e
        z = length * (step[edge.u] - step[edge.v])
        if stopped(p.rt, 8):
            break
        if z == 0:
            continue
        if edge.weight > 0 and fabs(z) < SERIES_CHANGE:
            total += z * (pair.flow * (1 + z * z / 6) + edge.weight * z / 2)
            continue
        drop = p.scaling.x[edge.u] - p.scaling.x[edge.v]
        if edge.weight > 0 and fabs(z) < PLAIN_CHANGE:
            growth = exp(z)
            forward = (edge.weight + pair.flow) / 2
            total += forward * (growth - 1) + (edge.weight - forward) * (1 / growth - 1)
        else:
            forward, backward = pair.log_forward + drop, pair.log_backward - drop
            total += (
                relative_entry(p, s, forward + z / p.power) - relative_entry(p, s, forward)
                + (relative_entry(p, s, backward - z / p.power) - relative_entry(p, s, backward))
            )
    return total


cdef double largest_stretch(const Model* s) noexcept nogil:
    cdef const LinearSystem* system = &s.system
    cdef double stretch = 0
    cdef Edge edge
    cdef Index e
    for e in range(system.graph.edge_count):
        edge = system.graph.edges[e]
        if edge.weight > SIGNIFICANT_SHARE * min(system.diagonal[edge.u], system.diagonal[edge.v]):
            stretch = max(stretch, fabs(system.solution[edge.u] - system.solution[edge.v]))
    return stretch
