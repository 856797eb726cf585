"""Whether a pattern can meet its targets: Dinic's maximum flow.

Each vertex sends its supply along the edges, which carry any amount, or takes it in if it is
negative. With targets of one this is Hopcroft and Karp's matching. SciPy's two routines take only
integers, and neither the Cython API nor a stack could call them.
"""

from libc.math cimport fabs
from libc.string cimport memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport line_length, neighbor, stored
from osbx._engine.graph.union_find cimport find_root, unite


cdef enum:
    NONE = -1
    UNLISTED = -2

# Amounts below this share of the targets at their ends are rounding.
cdef double DUST = 1e-13
cdef double SHORTFALL = 1e-11  # of the total, that still counts as met

cdef struct Network:
    Runtime* rt
    Lines graph
    double absent
    const double* target
    double* left        # to send, or if negative to take in
    double* flow        # of each entry that is in a list
    Index* next         # in the list of the entries that have brought flow to one vertex
    Vertex* sender
    Index* arrivals     # the head of that list
    Index* cursor       # the way by which the search leaves a vertex
    Vertex* level
    Vertex* queue       # also the path


cdef inline bint has_to_send(const Network* net, Index k) noexcept nogil:
    return net.left[k] > DUST * fabs(net.target[k])


cdef inline bint can_take(const Network* net, Index k) noexcept nogil:
    return -net.left[k] > DUST * fabs(net.target[k])


cdef inline bint carries(const Network* net, Index e, Index k) noexcept nogil:
    return net.flow[e] > DUST * min(fabs(net.target[k]), fabs(net.target[net.sender[e]]))


cdef inline Index against(Index e) noexcept nogil:
    """A way out of a vertex is one of its entries, or leads back against one. Its own inverse."""
    return 2 * NONE - e


cdef inline Index way_from(const Network* net, Index k, Index e) noexcept nogil:
    return e if e < net.graph.start[k + 1] else against(net.arrivals[k])


cdef inline Index next_way(const Network* net, Index k, Index way) noexcept nogil:
    return way_from(net, k, way + 1) if way >= 0 else against(net.next[against(way)])


cdef inline Index end_of_way(const Network* net, Index k, Index way) noexcept nogil:
    """NONE if it is closed."""
    if way < 0:
        return net.sender[against(way)] if carries(net, against(way), k) else NONE
    if net.graph.value[way] == net.absent:
        return NONE
    return neighbor(&net.graph, way, net.graph.start[k])


cdef bint search(Network* net, Index only) noexcept nogil:
    """Level every vertex by its distance from those with something to send, or from one of them.

    True if that includes one that can take more.
    """
    cdef Index head = 0, tail = 0, k, j, e
    cdef bint found = False
    memset(net.level, 0xFF, net.graph.n * sizeof(Vertex))
    for k in range(net.graph.n):
        if has_to_send(net, k) and only in (NONE, k):
            net.queue[tail], net.level[k] = <Vertex>k, 0
            tail += 1
    while head < tail and not stopped(net.rt, 8 + line_length(&net.graph, net.queue[head])):
        k = net.queue[head]
        head += 1
        found |= can_take(net, k)
        net.cursor[k] = e = way_from(net, k, net.graph.start[k])
        while e != NONE:
            j = end_of_way(net, k, e)
            if j != NONE and net.level[j] == NONE:
                net.queue[tail], net.level[j] = <Vertex>j, net.level[k] + 1
                tail += 1
            e = next_way(net, k, e)
    return found and not net.rt.failure


cdef inline void send(Network* net, Index k, Index e, Index j, double amount) noexcept nogil:
    if net.next[e] == UNLISTED:
        net.flow[e], net.sender[e] = 0, <Vertex>k
        net.next[e], net.arrivals[j] = net.arrivals[j], e
    net.flow[e] += amount


cdef void augment(Network* net, Index length) noexcept nogil:
    cdef const Vertex* path = net.queue
    cdef double amount = min(net.left[path[0]], -net.left[path[length]])
    cdef Index step, way
    for step in range(length):
        way = net.cursor[path[step]]
        if way < 0:
            amount = min(amount, net.flow[against(way)])
    for step in range(length):
        way = net.cursor[path[step]]
        if way < 0:
            net.flow[against(way)] -= amount
        else:
            send(net, path[step], way, path[step + 1], amount)
    net.left[path[0]] -= amount
    net.left[path[length]] += amount


cdef void send_from(Network* net, Index source) noexcept nogil:
    """Along paths that rise one level at each step. A dead end loses its level."""
    cdef Index length = 0, k, j
    net.queue[0] = <Vertex>source
    while length >= 0 and has_to_send(net, source) and not stopped(net.rt, 4):
        k = net.queue[length]
        if can_take(net, k):
            augment(net, length)
            length = 0
        elif net.cursor[k] == NONE:
            net.level[k] = NONE
            length -= 1
        else:
            j = end_of_way(net, k, net.cursor[k])
            if j != NONE and net.level[j] == net.level[k] + 1:
                length += 1
                net.queue[length] = <Vertex>j
            else:
                net.cursor[k] = next_way(net, k, net.cursor[k])


cdef void join_carriers(Network* net, Vertex* group) noexcept nogil:
    """A vertex that rounding has left without flow joins a neighbour, since it must get some."""
    cdef char* served = <char*>net.level
    cdef Index k, j, e
    memset(served, False, net.graph.n)
    for k in range(net.graph.n):
        group[k] = <Vertex>k
    for k in range(net.graph.n):
        e = net.arrivals[k]
        while e != NONE:
            if carries(net, e, k):
                unite(group, <Vertex>k, net.sender[e])
                served[k] = served[net.sender[e]] = True
            e = net.next[e]
    for k in range(net.graph.n):
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            j = end_of_way(net, k, e)
            if j != NONE and not (served[k] and served[j]) and net.target[k] != 0 != net.target[j]:
                unite(group, <Vertex>k, <Vertex>j)
                served[k] = served[j] = True
    for k in range(net.graph.n):
        group[k] = find_root(group, <Vertex>k)


cdef bint find_flow(
    Runtime* rt, const Lines* graph, Index width, double absent, const double* target, Vertex* group
) noexcept nogil:
    """If there is one, `group` gets the least vertex that entries with flow join each vertex to.

    If not, it flags some vertices that no edge leaves, and that take in less than they send.
    """
    cdef Index n = graph.n, size = stored(graph), neediest = width, k
    cdef double total = 0, unsent = 0
    cdef Mark mark = rt.free
    cdef Network net = Network(
        rt, graph[0], absent, target, take_doubles(rt, n), take_doubles(rt, size),
        <Index*>take(rt, size, sizeof(Index)), <Vertex*>take(rt, size, sizeof(Vertex)),
        <Index*>take(rt, n, sizeof(Index)), <Index*>take(rt, n, sizeof(Index)),
        <Vertex*>take(rt, n, sizeof(Vertex)), <Vertex*>take(rt, n, sizeof(Vertex)),
    )
    if rt.failure:
        return False
    for k in range(n):
        net.left[k], net.arrivals[k] = supply_at(target, width, k), NONE
    for k in range(size):
        net.next[k] = UNLISTED
    while search(&net, NONE):
        for k in range(n):
            if net.level[k] == 0:
                send_from(&net, k)
    for k in range(n):
        total += max(supply_at(target, width, k), 0.0)
        unsent += max(net.left[k], 0.0)
        neediest = k if net.left[k] > net.left[neediest] else neediest
    cdef bint met = unsent <= SHORTFALL * total
    if met:
        join_carriers(&net, group)
    else:
        search(&net, neediest)
        for k in range(n):
            group[k] = net.level[k] != NONE
    release(rt, mark)
    return met and not rt.failure
