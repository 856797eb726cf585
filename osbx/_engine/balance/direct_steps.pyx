"""Newton's steps on a small matrix in linear form, by exact elimination (kernels/direct.h).

A step is halved until Φ does not rise. It brings a light row only a factor of e nearer to its
column, so every update at once follows it.
"""

from libc.stdint cimport uint64_t

from osbx._engine.balance.trial cimport Trial, as_lane, is_kept, move, open_trial, undo
from osbx._engine.base.runtime cimport Mark, has_room, release, stopped, take, take_doubles
from osbx._engine.base.simd cimport BUNDLE, DOUBLE, TINY_ORDER, Array, LaneArrays, Marks, kernels
from osbx._engine.base.types cimport (
    Vertex, count_bits, is_dense, is_nearly_full, lowest_bit, non_edge, two_to,
)
from osbx._engine.matrix.array cimport bit_of, contiguous_lines, is_marked, new_marks, words_for
from osbx._engine.matrix.components cimport is_well_connected
from osbx._engine.solver.forms cimport prepare_rows
from osbx._engine.solver.measure cimport measure
from osbx._engine.solver.methods cimport ACCELERATION_COST, FEW_SWEEPS, may_adapt
from osbx._engine.solver.sweep cimport update_all

# An order of least degree for exact elimination on a small graph, and the places that it fills
# (Tinney and Walker, Proc. IEEE 55, 1967).
#
# Vertices go in rounds, each of which takes all that have the least degree. Once that is half of
# those that are left, the rest count as one clique, which needs no lists.

cdef enum:
    MOST_SWEEPS = 8  # that one elimination may cost
    LARGEST_CONNECTED = 128
    LEAD = 2         # numbers before the weights of a row

cdef struct Graph:
    Index n
    Index words
    uint64_t* neighbors  # of each vertex, among those that were left when it went
    Vertex* degree
    Vertex* vertex_at    # each position: those that are left come first
    Index left
    Index listed         # the neighbours of all that have gone
    double work


# The next three are in cycles of the processor, roughly.

cdef inline double sweep_work(Index n, Index edges) noexcept nogil:
    return 40.0 * n + min(2.0 * edges, n * n / 4.0)


cdef inline double pivot_work(double degree) noexcept nogil:
    return degree * (degree / 2 + 8)


cdef inline double clique_work(double size) noexcept nogil:
    return size * size * (size / 48 + 2)


cdef Index mark_edges(const Lines* rows, double absent, Marks* marks) noexcept nogil:
    """Mark the entries off the diagonal, and count them."""
    cdef Index n = rows.n, words = words_for(n), edges = 0, k, e
    cdef Array array = contiguous_lines(rows.value, DOUBLE, n)
    cdef uint64_t* line
    if is_dense(rows):
        edges = kernels.mark(marks, &array, absent, n * n)
    for k in range(n):
        line = marks.words + k * words
        if not is_dense(rows):
            for e in range(rows.start[k], rows.start[k + 1]):
                if rows.value[e] != absent:
                    line[rows.index[e] >> 6] |= bit_of(rows.index[e])
                    edges += 1
        edges -= is_marked(line, k)
        line[k >> 6] &= ~bit_of(k)
    return edges


cdef void make_undirected(Graph* g) noexcept nogil:
    cdef Index words = g.words, k, w
    cdef uint64_t word
    for k in range(g.n):
        for w in range(words):
            word = g.neighbors[k * words + w]
            while word:
                g.neighbors[(64 * w + lowest_bit(word)) * words + (k >> 6)] |= bit_of(k)
                word &= word - 1
    for k in range(g.n):
        g.degree[k] = 0
        for w in range(k * words, k * words + words):
            g.degree[k] += count_bits(g.neighbors[w]) if g.neighbors[w] else 0


cdef void join_neighbors(Graph* g, Index pivot) noexcept nogil:
    cdef Index words = g.words, w, other, k
    cdef const uint64_t* around = g.neighbors + pivot * words
    cdef uint64_t* own
    cdef uint64_t word, fill
    for w in range(words):
        word = around[w]
        while word:
            k, word = 64 * w + lowest_bit(word), word & (word - 1)
            own = g.neighbors + k * words
            own[w] |= bit_of(k)  # for now, so that it is no fill
            for other in range(words):
                fill = around[other] & ~own[other]
                if fill:
                    own[other] |= fill
                    g.degree[k] += count_bits(fill)
            own[w] ^= bit_of(k)
            own[pivot >> 6] ^= bit_of(pivot)
            g.degree[k] -= 1


cdef Index take_round(Graph* g, Index most) noexcept nogil:
    """Eliminate the vertices of degree up to `most`, and return the least degree of the others."""
    cdef Index place, least = g.n
    cdef Vertex k
    for place in range(g.left - 1, -1, -1):
        k = g.vertex_at[place]
        if g.degree[k] > most or 2 * g.degree[k] >= g.left:
            least = min(least, <Index>g.degree[k])
            continue
        join_neighbors(g, k)
        g.left, g.listed = g.left - 1, g.listed + g.degree[k]
        g.work += pivot_work(g.degree[k])
        g.vertex_at[place], g.vertex_at[g.left] = g.vertex_at[g.left], k
    return least


cdef void list_neighbors(Runtime* rt, const Graph* g, Elimination* plan) noexcept nogil:
    cdef Index end = 0, p, w, place
    cdef uint64_t word
    cdef Vertex lower
    plan.start = <Vertex*>take(rt, g.n + 1, sizeof(Vertex))
    plan.lower = <Vertex*>take(rt, g.listed, sizeof(Vertex))
    if rt.failure:
        return
    for p in range(g.n):
        plan.position[g.vertex_at[p]] = <Vertex>p
    plan.dense, plan.start[g.left] = g.left, 0
    for p in range(g.left, g.n):
        for w in range(g.words):
            word = g.neighbors[g.vertex_at[p] * g.words + w]
            while word:
                lower, word = plan.position[64 * w + lowest_bit(word)], word & (word - 1)
                place, end = end, end + 1
                while place > plan.start[p] and plan.lower[place - 1] > lower:
                    plan.lower[place] = plan.lower[place - 1]
                    place -= 1
                plan.lower[place] = lower
        plan.start[p + 1] = <Vertex>end


cdef bint is_sure_to_fill(Runtime* rt, const Lines* rows, double absent) noexcept nogil:
    """A large well-connected graph does, and a plan would cost several sweeps to find that out."""
    return rows.n > LARGEST_CONNECTED and is_well_connected(rt, rows, absent)


cdef bint plan_elimination(
    Runtime* rt, const Lines* rows, double absent, Index unit, Elimination* plan
) noexcept nogil:
    """Each row of the triangle is padded to a multiple of `unit`, which is a power of two."""
    cdef Index n = rows.n, least = 0, k
    cdef Vertex* vectors = <Vertex*>take(rt, 4 * n + 1, sizeof(Vertex))
    if rt.failure:
        return False
    plan[0] = Elimination(n, vectors, vectors + n, vectors + 3 * n, NULL, NULL)
    plan.row[0] = LEAD
    for k in range(n):
        plan.position[k] = plan.vertex[k] = <Vertex>k
        plan.row[k + 1] = plan.row[k] + <Vertex>((LEAD + k + unit) & -unit)
    if n <= TINY_ORDER:
        return True
    cdef Marks marks = new_marks(rt, n, n)
    if rt.failure:
        return False
    cdef Graph g = Graph(n, words_for(n), marks.words, vectors + 2 * n, plan.vertex, n, 0, 0)
    cdef Index edges = mark_edges(rows, absent, &marks)
    cdef double budget = <int>MOST_SWEEPS * sweep_work(n, edges)
    if is_nearly_full(n, edges):
        return clique_work(n) <= budget
    make_undirected(&g)
    while 2 * least < g.left:
        if g.work + (g.left - 2 * least) * pivot_work(least) + clique_work(2 * least) > budget:
            return False
        least = take_round(&g, least)
    list_neighbors(rt, &g, plan)
    return not rt.failure and g.work + clique_work(g.left) <= budget


cdef Index direct_cost(const Settings* settings, Index n, bint is_full) noexcept nogil:
    if n > LARGEST_DIRECT or not may_adapt(settings):
        return 0
    return ACCELERATION_COST if is_full else min(FEW_SWEEPS + n // 8, <Index>ACCELERATION_COST)


cdef bint find_step(Problem* p, Direct* d, double* step) noexcept nogil:
    """A caller's scratch gets the plan back too, since the phases that may follow count on it."""
    cdef LaneArrays arrays = as_lane(p, &p.rows)
    cdef Elimination* plan = d.plan
    cdef Mark mark = p.rt.free
    if plan == NULL:
        plan = <Elimination*>take(p.rt, 1, sizeof(Elimination))
        d.is_too_dear = not plan_elimination(
            p.rt, &p.rows.lines, non_edge(p.settings.log_input), BUNDLE, plan
        )
        if p.rt.may_grow and not d.is_too_dear:
            d.plan, mark = plan, p.rt.free
    cdef double* work = NULL if d.is_too_dear else take_doubles(p.rt, plan.row[p.n] + p.n)
    cdef bint found = work != NULL and not stopped(p.rt, p.n * p.n)
    if found:
        kernels.newton_step[0](&arrays, 1, plan, ground_share(p.goal.tol), work, step)
    release(p.rt, mark)
    return found


cdef bint take_step(Problem* p, const Trial* trial) noexcept nogil:
    cdef int halvings
    for halvings in range(MOST_HALVINGS + 1):
        move(p, trial, two_to(-halvings))
        if is_kept(p, trial):
            return True
    undo(p, trial)
    return False


cdef bint direct_sweep(Problem* p, Direct* d) noexcept nogil:
    cdef double[2 * LARGEST_DIRECT] room
    if d.is_too_dear or not has_room(p.rt, most_elimination_bytes(p.n)):
        return False
    if d.plan == NULL and is_sure_to_fill(p.rt, &p.rows.lines, non_edge(p.settings.log_input)):
        return False
    measure(p)
    cdef Trial trial = open_trial(p, room)
    if not (p.scaling.linear and prepare_rows(p) and find_step(p, d, trial.step)):
        return False
    d.is_stepping = True
    cdef bint moved = take_step(p, &trial)
    if moved and p.sums.imbalance > p.goal.tol:
        update_all(p)
    elif moved:
        p.updates += p.n
    d.is_stepping = False
    return moved
