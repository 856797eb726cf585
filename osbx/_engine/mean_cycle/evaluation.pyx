"""Policy evaluation: the cycles of a policy set the target, and its paths the potentials."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, nextafter
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport rounding_of_sum
from osbx._engine.base.runtime cimport Mark, release, stopped, take
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.mean_cycle.policy cimport STOP, potential_through

# As a share of the potentials on the cycle: about what one addition loses.
cdef double FIRST_MARGIN = DBL_EPSILON / 4


cdef void evaluate(Policy* policy) noexcept nogil:
    """Leaves the policy without cycles."""
    cdef Index n = policy.rows.n, k
    cdef Mark mark = policy.rt.free
    cdef Vertex* on_cycle = <Vertex*>take(policy.rt, n, sizeof(Vertex))
    cdef Vertex* path = <Vertex*>take(policy.rt, n, sizeof(Vertex))
    cdef char* known = <char*>take(policy.rt, n, 1)
    if stopped(policy.rt, n):
        return
    cdef Index cycles = find_cycles(policy, on_cycle, path)
    if cycles:
        lower_target(policy, on_cycle, cycles)
    for k in range(cycles):
        cut_cycle(policy, on_cycle[k], path)
    set_potentials(policy, path, known)
    release(policy.rt, mark)


cdef Index find_cycles(const Policy* policy, Vertex* on_cycle, Vertex* walk_of) noexcept nogil:
    """Count the cycles, and list a vertex of each."""
    cdef const Vertex* successor = policy.successor
    cdef Index count = 0
    cdef Vertex walk, k
    memset(walk_of, 0xFF, policy.rows.n * sizeof(Vertex))
    for walk in range(<Vertex>policy.rows.n):
        k = walk
        while successor[k] != STOP and walk_of[k] < 0:
            walk_of[k] = walk
            k = successor[k]
        if walk_of[k] == walk:
            on_cycle[count] = k
            count += 1
    return count


cdef double cycle_mean(const Policy* policy, Vertex first) noexcept nogil:
    cdef double total = policy.weight[first], lost = 0
    cdef Vertex k = policy.successor[first]
    cdef Index length = 1
    while k != first:
        lost += rounding_of_sum(total, policy.weight[k])
        total += policy.weight[k]
        length += 1
        k = policy.successor[k]
    return (total + lost) / length


cdef Index list_cycle(const Policy* policy, Vertex first, Vertex* vertices) noexcept nogil:
    cdef Index length = 1
    vertices[0] = first
    while policy.successor[vertices[length - 1]] != first:
        vertices[length] = policy.successor[vertices[length - 1]]
        length += 1
    return length


cdef void lower_target(Policy* policy, const Vertex* on_cycle, Index cycles) noexcept nogil:
    """The target falls whenever a cycle appears, which is why the iteration ends."""
    cdef double least = INFINITY, mean, size = fabs(policy.target)
    cdef Vertex first = on_cycle[0], vertex
    cdef Index k
    for k in range(cycles):
        mean = cycle_mean(policy, on_cycle[k])
        if mean < least:
            least, first = mean, on_cycle[k]
    if least < policy.best.mean:
        policy.best.mean = least
        policy.best.length = list_cycle(policy, first, policy.best.vertices)
        for k in range(policy.best.length):
            policy.best.weights[k] = policy.weight[policy.best.vertices[k]]
    if least < policy.target:
        policy.target, policy.margin = least, 0
        return
    # Only rounding closed these cycles.
    vertex = first
    while True:
        size = max(size, -policy.potential[vertex])
        vertex = policy.successor[vertex]
        if vertex == first:
            break
    policy.margin = max(2 * policy.margin, FIRST_MARGIN * size)
    policy.target = min(policy.target - policy.margin, nextafter(policy.target, -INFINITY))


cdef void cut_cycle(Policy* policy, Vertex first, Vertex* path) noexcept nogil:
    """Stop at a vertex that gains nothing by going on. No mean is below the target, so one does."""
    cdef double potential = 0
    cdef Vertex cut = first
    cdef Index k
    for k in range(list_cycle(policy, first, path) - 1, -1, -1):
        potential = potential_through(policy.weight[path[k]], policy.target, potential)
        if potential >= 0:
            potential, cut = 0, path[k]
    policy.successor[cut] = STOP


cdef void set_potentials(Policy* policy, Vertex* path, char* known) noexcept nogil:
    cdef Vertex* successor = policy.successor
    cdef double* potential = policy.potential
    cdef double onward, target = policy.target
    cdef Index first, k, depth
    for k in range(policy.rows.n):
        known[k] = successor[k] == STOP
        potential[k] = 0
    for first in range(policy.rows.n):
        k, depth = first, 0
        while not known[k]:
            path[depth] = <Vertex>k
            depth += 1
            k = successor[k]
        onward = potential[k]
        while depth:
            depth -= 1
            k = path[depth]
            onward = potential_through(policy.weight[k], target, onward)
            if onward >= 0:
                onward, successor[k] = 0, STOP
            potential[k], known[k] = onward, True
