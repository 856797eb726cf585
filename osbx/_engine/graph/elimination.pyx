"""Gaussian elimination on a Laplacian, at a cost that is bounded beforehand.

Vertices go in order of least degree. Eliminating one joins its d neighbours in a clique. Up to
d = 3 the clique fits in the edges that were freed, and the step is exact. Beyond that it is
replaced by a random tree with the same expectation (Kyng and Sachdeva 2016), so the graph never
grows. Pivots are sums of weights, never differences, so weak links survive at any range.
Edges that far heavier paths make needless are left out first.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memset

from osbx._engine.base.rng cimport uniform
from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.graph.edges cimport Edge
from osbx._engine.graph.pruning cimport mark_shunted


cdef enum:
    FIRST_FILL = 3   # entries of the factor per edge and vertex
    MOST_FILL = 24
    SCRATCH_FILL = 6  # the most in a caller's scratch, whose size is promised beforehand
    NONE = -1

# Half an edge, in the list of one of its ends. A weight of zero marks it dead.
cdef struct Link:
    Index next
    Index twin
    double weight
    Vertex target

cdef struct Node:
    Index first_link
    Index degree        # counts parallel edges
    Index slot          # its place among the current neighbours, or NONE
    double ground
    Vertex bucket       # of the queue; NONE once eliminated
    Vertex before
    Vertex after

cdef struct Neighbor:
    double weight
    Index link          # from the pivot to it

cdef struct Graph:
    Index n
    Link* links
    Node* nodes
    Vertex* buckets     # the first vertex of each degree
    Index lowest
    Neighbor* around
    double* cumulative
    uint64_t random


cdef inline void dequeue(Graph* g, Index k) noexcept nogil:
    cdef Node* node = g.nodes + k
    if node.before == NONE:
        g.buckets[node.bucket] = node.after
    else:
        g.nodes[node.before].after = node.after
    if node.after != NONE:
        g.nodes[node.after].before = node.before


cdef inline void enqueue(Graph* g, Index k) noexcept nogil:
    cdef Node* node = g.nodes + k
    node.bucket = <Vertex>min(node.degree, g.n - 1)
    node.before = NONE
    node.after = g.buckets[node.bucket]
    if node.after != NONE:
        g.nodes[node.after].before = <Vertex>k
    g.buckets[node.bucket] = <Vertex>k
    g.lowest = min(g.lowest, <Index>node.bucket)


cdef inline void attach(Graph* g, Index link, Index owner) noexcept nogil:
    g.links[link].next = g.nodes[owner].first_link
    g.nodes[owner].first_link = link
    g.nodes[owner].degree += 1


cdef void load(Runtime* rt, Graph* g, const Laplacian* source, const char* shunted) noexcept nogil:
    cdef Index k, e, link = 0
    cdef Edge edge
    for k in range(g.n):
        g.nodes[k] = Node(NONE, 0, NONE, source.ground[k], 0, NONE, NONE)
        if stopped(rt, 8):
            return
    for e in range(source.edge_count):
        edge = source.edges[e]
        if edge.weight > 0 and not shunted[e]:
            g.links[link] = Link(NONE, link + 1, edge.weight, edge.v)
            g.links[link + 1] = Link(NONE, link, edge.weight, edge.u)
            attach(g, link, edge.u)
            attach(g, link + 1, edge.v)
            link += 2
        if stopped(rt, 16):
            return
    memset(g.buckets, 0xFF, g.n * sizeof(Vertex))
    for k in range(g.n - 1, -1, -1):
        enqueue(g, k)


cdef Index gather(Graph* g, Index pivot) noexcept nogil:
    """List the pivot's neighbours in `around`, merging parallel edges."""
    cdef Index count = 0, index = g.nodes[pivot].first_link
    cdef Link* link
    cdef Node* node
    while index != NONE:
        link = g.links + index
        if link.weight > 0:
            node = g.nodes + link.target
            if node.slot == NONE:
                node.slot = count
                g.around[count] = Neighbor(link.weight, index)
                count += 1
            else:
                g.around[node.slot].weight += link.weight
                cut(g, index)
        index = link.next
    return count


cdef inline void cut(Graph* g, Index link) noexcept nogil:
    """Remove an edge of the pivot from the list at its far end."""
    g.links[g.links[link].twin].weight = 0
    g.nodes[g.links[link].target].degree -= 1


cdef inline void redirect(Graph* g, Index link, Vertex other, double weight) noexcept nogil:
    """Move the pivot's end of an edge to `other`."""
    cdef Link* twin = g.links + g.links[link].twin
    twin.target = other
    twin.weight = g.links[link].weight = weight
    attach(g, link, other)


cdef void sort_by_weight(Neighbor* items, Index count) noexcept nogil:
    """Shell sort: most lists are a handful long."""
    cdef Index gap = 1, i, j
    cdef Neighbor item
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            item, j = items[i], i
            while j >= gap and items[j - gap].weight > item.weight:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3


cdef void join_in_triangle(Graph* g, double total) noexcept nogil:
    cdef Index i
    cdef Neighbor one, other
    for i in range(3):
        one, other = g.around[i], g.around[(i + 1) % 3]
        redirect(
            g, one.link, g.links[other.link].target,
            min(one.weight, other.weight) * (max(one.weight, other.weight) / total),
        )


cdef void join_in_tree(Graph* g, Index count, double total) noexcept nogil:
    """Join each neighbour to one heavier neighbour, drawn in proportion to its weight."""
    cdef Index i, low, high, middle
    cdef double target
    sort_by_weight(g.around, count)
    g.cumulative[count] = 0
    for i in range(count - 1, -1, -1):
        g.cumulative[i] = g.cumulative[i + 1] + g.around[i].weight
    for i in range(count - 1):
        target = uniform(&g.random) * g.cumulative[i + 1]
        low, high = i + 1, count - 1
        while low < high:
            middle = (low + high + 1) // 2
            if g.cumulative[middle] > target:
                low = middle
            else:
                high = middle - 1
        redirect(
            g, g.around[i].link, g.links[g.around[low].link].target,
            g.around[i].weight * (g.cumulative[i + 1] / total),
        )
    cut(g, g.around[count - 1].link)


cdef bint eliminate(Runtime* rt, Graph* g, Factor* factor) noexcept nogil:
    """False if the factor outgrew its capacity."""
    cdef Index step, pivot, count, i, size = 0
    cdef double total
    cdef Vertex k
    factor.start[0] = 0
    for step in range(g.n):
        while g.buckets[g.lowest] == NONE:
            g.lowest += 1
        factor.order[step] = pivot = g.buckets[g.lowest]
        dequeue(g, pivot)
        count = gather(g, pivot)
        if size + count > factor.capacity or stopped(rt, 32 * count + 8):
            return False
        total = g.nodes[pivot].ground
        for i in range(count):
            total += g.around[i].weight
        factor.inverse_pivot[step] = 1 / total
        for i in range(count):
            factor.target[size + i] = k = g.links[g.around[i].link].target
            factor.share[size + i] = g.around[i].weight / total
            g.nodes[k].ground += g.nodes[pivot].ground * factor.share[size + i]
        if count == 3:
            join_in_triangle(g, total)
        elif count > 0:
            join_in_tree(g, count, total)
        factor.exact &= count <= 3
        for i in range(size, size + count):
            k = factor.target[i]
            g.nodes[k].slot = NONE
            if g.nodes[k].degree != g.nodes[k].bucket:
                dequeue(g, k)
                enqueue(g, k)
        factor.start[step + 1] = size = size + count
    return True


cdef bint factorize(Runtime* rt, const Laplacian* graph, Factor* factor) noexcept nogil:
    """Fill a zeroed or earlier factor. False after a failure, or if it would exceed MOST_FILL."""
    cdef Index n = graph.n, size = graph.edge_count + n
    cdef bint done = False, grow = factor.capacity == 0
    cdef Mark mark
    cdef Graph g
    cdef char* shunted
    cdef Index dropped
    if grow:
        factor.order = <Vertex*>take(rt, n, sizeof(Vertex))
        factor.start = <Index*>take(rt, n + 1, sizeof(Index))
        factor.inverse_pivot = take_doubles(rt, n)
    while not done and not rt.failure:
        if grow:
            if factor.capacity >= (MOST_FILL if rt.may_grow else SCRATCH_FILL) * size:
                return False
            factor.capacity = max(2 * factor.capacity, FIRST_FILL * size)
            factor.target = <Vertex*>take(rt, factor.capacity, sizeof(Vertex))
            factor.share = take_doubles(rt, factor.capacity)
        mark = rt.free
        shunted = <char*>take(rt, graph.edge_count, 1)
        dropped = 0 if rt.failure else mark_shunted(rt, graph, shunted)
        factor.exact = dropped == 0
        g.n, g.lowest, g.random = n, 0, 0
        g.links = <Link*>take(rt, 2 * (graph.edge_count - dropped), sizeof(Link))
        g.nodes = <Node*>take(rt, n, sizeof(Node))
        g.buckets = <Vertex*>take(rt, n, sizeof(Vertex))
        g.around = <Neighbor*>take(rt, n, sizeof(Neighbor))
        g.cumulative = take_doubles(rt, n + 1)
        if not rt.failure:
            load(rt, &g, graph, shunted)
        if not rt.failure:
            done = eliminate(rt, &g, factor)
        release(rt, mark)
        grow = True
    return done


cdef void apply_inverse(const Factor* factor, Index n, double* vector) noexcept nogil:
    cdef Index step, e
    cdef double value
    for step in range(n):
        value = vector[factor.order[step]]
        for e in range(factor.start[step], factor.start[step + 1]):
            vector[factor.target[e]] += factor.share[e] * value
    for step in range(n - 1, -1, -1):
        value = vector[factor.order[step]] * factor.inverse_pivot[step]
        for e in range(factor.start[step], factor.start[step + 1]):
            value += factor.share[e] * vector[factor.target[e]]
        vector[factor.order[step]] = value
