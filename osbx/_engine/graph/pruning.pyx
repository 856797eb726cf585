"""Finds the edges of a Laplacian whose ends are joined by a path of far heavier ones.

Such an edge carries almost no current, so the rest precondition about as well, and where the
weights span many decades they are little more than a tree. An edge that is merely light is kept: it
may be all that holds two clusters together. This is Kruskal's algorithm with a lag.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport stopped
from osbx._engine.graph.union_find cimport find_root, unite


cdef enum:
    OCTAVES = 2048       # the exponents of a double
    LAG = 7              # in octaves: how much heavier the path must be
    LEAST_EDGES = 4096   # fewer are factorised in about the time it takes to go through those
    LEAST_SHARE = 4      # pruning is tried if one edge in this many is light

cdef struct Ranked:
    Vertex u
    Vertex v
    Index edge
    Index octave


cdef inline Index octave(double weight) noexcept nogil:
    """Counted down from the heaviest."""
    cdef uint64_t bits = 0
    memcpy(&bits, &weight, sizeof(double))
    return OCTAVES - 1 - <Index>(bits >> 52 & (OCTAVES - 1))


cdef bint has_many_light_edges(const Index* start, Index n) noexcept nogil:
    """Light against the n / 2 heaviest, which could begin to form long paths."""
    cdef Index level = 0, count = start[OCTAVES]
    while level + LAG < OCTAVES and start[level] < n // 2:
        level += 1
    return count > n and LEAST_SHARE * (count - start[level + LAG]) > count


cdef Index find_shunted(
    Runtime* rt, const Laplacian* graph, Index* start, char* shunted, Ranked* ranked,
    Vertex* parent,
) noexcept nogil:
    cdef Index count = start[OCTAVES], e, place, level, kept = 0, joined = 0
    for e in range(graph.edge_count):
        if stopped(rt, 4):
            return 0
        if graph.edges[e].weight > 0:
            level = octave(graph.edges[e].weight)
            ranked[start[level]] = Ranked(graph.edges[e].u, graph.edges[e].v, e, level)
            start[level] += 1
    for e in range(graph.n):
        parent[e] = <Vertex>e
    for place in range(count):
        while joined < kept and ranked[joined].octave + LAG < ranked[place].octave:
            unite(parent, ranked[joined].u, ranked[joined].v)
            joined += 1
        if find_root(parent, ranked[place].u) == find_root(parent, ranked[place].v):
            shunted[ranked[place].edge] = True
        else:
            ranked[kept] = ranked[place]
            kept += 1
        if stopped(rt, 16):
            return 0
    return count - kept


cdef Index mark_shunted(
    Runtime* rt, const Laplacian* graph, char* shunted, void* room, Vertex* parent
) noexcept nogil:
    """Set a flag for each edge, and count those that are true. None is if few could be.

    It works in `room`, of 24 bytes an edge, and in `parent`, of one number a vertex.
    """
    cdef Index[OCTAVES + 1] start  # of each octave, among the edges in order
    cdef Index e, level
    memset(shunted, 0, graph.edge_count)
    if graph.edge_count < max(graph.n + 1, <Index>LEAST_EDGES):
        return 0
    memset(start, 0, sizeof(start))
    for e in range(graph.edge_count):
        start[octave(graph.edges[e].weight) + 1] += graph.edges[e].weight > 0
    for level in range(OCTAVES):
        start[level + 1] += start[level]
    if not has_many_light_edges(start, graph.n):
        return 0
    return find_shunted(rt, graph, start, shunted, <Ranked*>room, parent)
