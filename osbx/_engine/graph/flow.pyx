"""Whether a pattern can meet its targets: Goldberg and Tarjan's maximum flow, by push and relabel.

Each vertex sends its supply along the edges, which carry any amount, or takes it in if it is
negative. Augmenting paths would take quadratic time on a long graph with fractional targets.
SciPy's two routines take only integers, and neither the Cython API nor a stack could call them.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memchr, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take, take_doubles
from osbx._engine.base.types cimport line_length, neighbor, stored
from osbx._engine.graph.union_find cimport find_root, unite

# Below these shares of their targets, a flow and what is left at a vertex are rounding. The second
# is finer, since what a large vertex keeps back may be much to a small one.
cdef double DUST = 1e-13
cdef double REMAINDER = 1e-15
cdef double SHORTFALL = 1e-11  # of the total, that still counts as met

cdef struct Network:
    Runtime* rt
    Lines graph
    double absent
    const double* target
    double* left        # to send, or if negative to take in
    double* flow        # of each entry
    Index* arrivals     # where the entries that enter a vertex start in the next two
    Index* entry
    Vertex* sender
    Index* cursor       # how many of a vertex's ways out are known not to lead downhill
    Vertex* level       # at most the distance to a vertex that can take more; n if there is none
    Vertex* queue       # a ring, of the vertices with something to send
    Index head
    Index waiting


cdef inline bint has_to_send(const Network* net, Index k) noexcept nogil:
    return net.left[k] > REMAINDER * fabs(net.target[k])


cdef inline bint can_take(const Network* net, Index k) noexcept nogil:
    return -net.left[k] > REMAINDER * fabs(net.target[k])


cdef inline bint carries(const Network* net, Index e, Index tail, Index head) noexcept nogil:
    return net.flow[e] > 0 and (
        net.flow[e] > DUST * min(fabs(net.target[tail]), fabs(net.target[head]))
    )


cdef inline Index head_of(const Network* net, Index k, Index e) noexcept nogil:
    """k itself, for an entry that is no edge."""
    return k if net.graph.value[e] == net.absent else neighbor(&net.graph, e, net.graph.start[k])


cdef inline double capacity_into(const Network* net, Index j) noexcept nogil:
    """More than it could need. Far more would bounce back, and round its own target away."""
    return INFINITY if line_length(&net.graph, j) else 2 * fabs(net.target[j])


cdef bint send_directly(Network* net) noexcept nogil:
    """To the first neighbours that can take it. True if nothing is left."""
    cdef Index k, j, e
    cdef double amount
    cdef bint done = True
    for k in range(net.graph.n):
        e = net.graph.start[k]
        while e < net.graph.start[k + 1] and has_to_send(net, k):
            j = head_of(net, k, e)
            if can_take(net, j):
                net.flow[e] = amount = min(net.left[k], -net.left[j])
                net.left[k] -= amount
                net.left[j] += amount
            e += 1
        done &= not has_to_send(net, k)
        if stopped(net.rt, line_length(&net.graph, k)):
            break
    return done


cdef void list_arrivals(Network* net, Index edges) noexcept nogil:
    cdef Index n = net.graph.n, k, j, e
    cdef Index* end = <Index*>take(net.rt, n + 2, sizeof(Index))
    net.arrivals, net.entry = end, <Index*>take(net.rt, edges, sizeof(Index))
    net.sender = <Vertex*>take(net.rt, edges, sizeof(Vertex))
    net.cursor = <Index*>take(net.rt, n, sizeof(Index))
    if net.rt.failure:
        return
    memset(end, 0, (n + 2) * sizeof(Index))
    for k in range(n):
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            j = head_of(net, k, e)
            end[j + 2] += j != k
        if stopped(net.rt, 2 * line_length(&net.graph, k)):
            return
    for k in range(n):
        end[k + 2] = min(end[k + 2] + end[k + 1], edges)  # another thread may add entries
    for k in range(n):
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            j = head_of(net, k, e)
            if j != k and end[j + 1] < edges:
                net.entry[end[j + 1]], net.sender[end[j + 1]] = e, <Vertex>k
                end[j + 1] += 1
        if stopped(net.rt, 4 * line_length(&net.graph, k)):
            return


cdef inline void reach(Network* net, Index k, Vertex level) noexcept nogil:
    net.level[k], net.queue[net.waiting] = level, <Vertex>k
    net.waiting += 1


cdef void measure_levels(Network* net) noexcept nogil:
    """Make them the exact distances, and queue the vertices that can send, the farthest first."""
    cdef Index n = net.graph.n, done = 0, k, j, e
    cdef double capacity
    net.waiting = 0
    for k in range(n):
        net.level[k], net.cursor[k] = <Vertex>n, 0
        if can_take(net, k):
            reach(net, k, 0)
    while done < net.waiting and not stopped(net.rt, 8 + line_length(&net.graph, net.queue[done])):
        k = net.queue[done]
        done += 1
        # Only a vertex with too much can have a full edge, which spares most of them the look.
        capacity = capacity_into(net, k) if has_to_send(net, k) else INFINITY
        for e in range(net.arrivals[k], net.arrivals[k + 1]):
            if net.level[net.sender[e]] == n:
                if capacity == INFINITY or net.flow[net.entry[e]] < capacity:
                    reach(net, net.sender[e], net.level[k] + 1)
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            if net.flow[e] > 0:
                j = head_of(net, k, e)
                if net.level[j] == n and carries(net, e, k, j):
                    reach(net, j, net.level[k] + 1)
    net.waiting = 0
    for e in range(done):
        if has_to_send(net, net.queue[e]):
            net.queue[net.waiting] = net.queue[e]
            net.waiting += 1
    for e in range(net.waiting // 2):
        j = net.waiting - 1 - e
        net.queue[e], net.queue[j] = net.queue[j], net.queue[e]
    net.head = 0


cdef inline void enqueue(Network* net, Index k) noexcept nogil:
    cdef Index place = net.head + net.waiting
    net.queue[place if place < net.graph.n else place - net.graph.n] = <Vertex>k
    net.waiting += 1


cdef inline void move(Network* net, Index k, Index j, double amount) noexcept nogil:
    cdef bint was_waiting = has_to_send(net, j)
    net.left[k] -= amount
    net.left[j] += amount
    if has_to_send(net, j) and not was_waiting:
        enqueue(net, j)


cdef inline void push(Network* net, Index k, Index j, Index e) noexcept nogil:
    """Along the entry e."""
    cdef double capacity = capacity_into(net, j), amount = net.left[k]
    if amount < capacity - net.flow[e]:
        net.flow[e] += amount
    else:
        amount, net.flow[e] = capacity - net.flow[e], capacity
    move(net, k, j, amount)


cdef inline void push_back(Network* net, Index k, Index j, Index e) noexcept nogil:
    cdef double amount = min(net.left[k], net.flow[e])
    net.flow[e] -= amount
    move(net, k, j, amount)


cdef Index discharge(Network* net, Index k) noexcept nogil:
    """Send everything downhill, rising where there is no way down. It returns its work.

    A way out is one of the vertex's entries, or leads back against one that has brought it flow.
    """
    cdef Index n = net.graph.n, own = line_length(&net.graph, k), work = 1, way, j, e
    cdef Index ways = own + net.arrivals[k + 1] - net.arrivals[k], lowest, first
    while has_to_send(net, k) and net.level[k] < n:
        first = net.cursor[k]
        lowest = net.level[k] if first else n  # the ways before the cursor may be that low
        for way in range(first, ways):
            if way < own:
                e = net.graph.start[k] + way
                j = head_of(net, k, e)
                if net.level[j] >= lowest or j == k or not net.flow[e] < capacity_into(net, j):
                    continue
            else:
                j = net.sender[net.arrivals[k] + way - own]
                e = net.entry[net.arrivals[k] + way - own]
                if net.level[j] >= lowest or not carries(net, e, j, k):
                    continue
            if net.level[j] >= net.level[k]:
                lowest = net.level[j]
                continue
            if way < own:
                push(net, k, j, e)
            else:
                push_back(net, k, j, e)
            if not has_to_send(net, k):
                net.cursor[k] = way
                return work + way - first
        work += ways - first
        net.level[k], net.cursor[k] = <Vertex>min(lowest + 1, n), 0
    return work


cdef void send_by_detours(Network* net, Index edges) noexcept nogil:
    """The levels go stale, so they are measured again whenever that has been paid for."""
    cdef Index budget = 0, work, k
    list_arrivals(net, edges)
    while not net.rt.failure:
        if budget <= 0:
            measure_levels(net)
            budget = edges + net.graph.n
        if net.waiting == 0:
            return
        k = net.queue[net.head]
        net.head, net.waiting = net.head + 1 if net.head + 1 < net.graph.n else 0, net.waiting - 1
        work = discharge(net, k)
        budget -= work
        if stopped(net.rt, 2 * work) or net.waiting == 0:
            return


cdef void flag_reach(Network* net, Index source, Vertex* flags) noexcept nogil:
    """Wherever the source could send something."""
    cdef Index done = 0, k, j, e
    memset(flags, 0, net.graph.n * sizeof(Vertex))
    net.level, net.waiting = flags, 0
    reach(net, source, True)
    while done < net.waiting and not stopped(net.rt, 8 + line_length(&net.graph, net.queue[done])):
        k = net.queue[done]
        done += 1
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            if not flags[head_of(net, k, e)]:
                reach(net, head_of(net, k, e), True)
        for e in range(net.arrivals[k], net.arrivals[k + 1]):
            j = net.sender[e]
            if not flags[j] and carries(net, net.entry[e], j, k):
                reach(net, j, True)


cdef void join_carriers(Network* net, Vertex* group) noexcept nogil:
    """A vertex that rounding has left without flow joins a neighbour, since it must get some."""
    cdef char* served = <char*>net.level
    cdef Index k, j, e
    memset(served, False, net.graph.n)
    for k in range(net.graph.n):
        group[k] = <Vertex>k
    for k in range(net.graph.n):
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            if net.flow[e] > 0 and carries(net, e, k, head_of(net, k, e)):
                unite(group, <Vertex>k, <Vertex>head_of(net, k, e))
                served[k] = served[head_of(net, k, e)] = True
    for k in range(net.graph.n if memchr(served, False, net.graph.n) else 0):
        for e in range(net.graph.start[k], net.graph.start[k + 1]):
            j = head_of(net, k, e)
            if j != k and not (served[k] and served[j]) and net.target[k] != 0 != net.target[j]:
                unite(group, <Vertex>k, <Vertex>j)
                served[k] = served[j] = True
    for k in range(net.graph.n):
        group[k] = find_root(group, <Vertex>k)


cdef bint find_flow(
    Runtime* rt, const Lines* graph, Index width, Index edges, double absent, const double* target,
    Vertex* group,
) noexcept nogil:
    """If there is one, `group` gets the least vertex that entries with flow join each vertex to.

    If not, it flags some vertices that no edge leaves, and that take in less than they send.
    """
    cdef Index n = graph.n, neediest = width, k
    cdef double total = 0, unsent = 0
    cdef Mark mark = rt.free
    cdef Network net = Network(
        rt, graph[0], absent, target, take_doubles(rt, n), take_doubles(rt, stored(graph)), NULL,
        NULL, NULL, NULL, <Vertex*>take(rt, n, sizeof(Vertex)),
        <Vertex*>take(rt, n, sizeof(Vertex)), 0, 0,
    )
    if rt.failure:
        return False
    memset(net.flow, 0, stored(graph) * sizeof(double))
    for k in range(n):
        net.left[k] = supply_at(target, width, k)
    cdef bint met = send_directly(&net)
    if not met:
        send_by_detours(&net, edges)
        for k in range(n):
            total += max(supply_at(target, width, k), 0.0)
            unsent += max(net.left[k], 0.0)
            neediest = k if net.left[k] > net.left[neediest] else neediest
        met = unsent <= SHORTFALL * total
    if met and not rt.failure:
        join_carriers(&net, group)
    elif not rt.failure:
        flag_reach(&net, neediest, group)
    release(rt, mark)
    return met and not rt.failure
