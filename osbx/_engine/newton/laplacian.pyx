"""Conjugate gradients on a Laplacian, with the preconditioner chosen by trial.

The diagonal suffices on well-connected graphs and costs nothing. If it has not finished in about
the time a factorisation takes, the graph is mesh-like, and the factorisation takes over.

Source: Hestenes and Stiefel, J. Res. Nat. Bur. Standards 49, 1952.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport stopped, take, take_doubles
from osbx._engine.newton.edges cimport Edge
from osbx._engine.newton.elimination cimport apply_inverse, factorize


cdef enum:
    DIAGONAL_ITERATIONS = 20
    MOST_ITERATIONS = 100


cdef void open_system(Runtime* rt, LinearSystem* system, Index n, Index edge_count) noexcept nogil:
    memset(system, 0, sizeof(LinearSystem))
    system.graph = Laplacian(
        n, edge_count, <Edge*>take(rt, edge_count, sizeof(Edge)), take_doubles(rt, n)
    )
    system.diagonal = take_doubles(rt, n)
    system.residual = take_doubles(rt, n)
    system.solution = take_doubles(rt, n)
    system.direction = take_doubles(rt, n)
    system.work = take_doubles(rt, n)


cdef double laplacian_product(const Laplacian* graph, const double* v, double* out) noexcept nogil:
    cdef Index k, e
    cdef double energy = 0, drop, flow
    cdef Edge edge
    for k in range(graph.n):
        out[k] = graph.ground[k] * v[k]
        energy += out[k] * v[k]
    for e in range(graph.edge_count):
        edge = graph.edges[e]
        drop = v[edge.u] - v[edge.v]
        flow = edge.weight * drop
        energy += flow * drop
        out[edge.u] += flow
        out[edge.v] -= flow
    return energy


cdef bint iterate(Runtime* rt, LinearSystem* s, double goal, Index limit) noexcept nogil:
    """Improve the solution until the 1-norm of the residual is at most `goal`."""
    cdef Index n = s.graph.n, iteration, k
    cdef double product, previous = 0, step, size
    for iteration in range(limit):
        if s.has_factor:
            memcpy(s.work, s.residual, n * sizeof(double))
            apply_inverse(&s.factor, n, s.work)
        else:
            for k in range(n):
                s.work[k] = s.residual[k] / s.diagonal[k]
        if stopped(rt, s.graph.edge_count + n):
            return True
        product = 0
        for k in range(n):
            product += s.residual[k] * s.work[k]
        if iteration == 0:
            memcpy(s.direction, s.work, n * sizeof(double))
        else:
            step = product / previous
            for k in range(n):
                s.direction[k] = s.work[k] + step * s.direction[k]
        previous = product
        step = product / s.multiply(&s.graph, s.direction, s.work)
        if not 0 < step < 1e100 or stopped(rt, 4 * (s.graph.edge_count + n)):
            return True  # nothing but rounding is left
        size = 0
        for k in range(n):
            s.solution[k] += step * s.direction[k]
            s.residual[k] -= step * s.work[k]
            size += fabs(s.residual[k])
        if size <= goal:
            return True
    return False


cdef void solve_system(Runtime* rt, LinearSystem* system, double reduction) noexcept nogil:
    cdef Index k
    cdef double goal = 0
    for k in range(system.graph.n):
        system.solution[k] = 0
        goal += reduction * fabs(system.residual[k])
    if stopped(rt, system.graph.n):
        return
    if not system.wants_factor and iterate(rt, system, goal, DIAGONAL_ITERATIONS):
        return
    system.wants_factor = True
    if not system.has_factor:
        system.has_factor = factorize(rt, &system.graph, &system.factor)
    if not rt.failure and not iterate(rt, system, goal, MOST_ITERATIONS):
        system.has_factor = False
