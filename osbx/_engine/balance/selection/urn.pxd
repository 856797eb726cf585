# Draws vertices in proportion to ceilings that can be raised, and knows its next few draws early.
#
# The ceilings that it was filled with never change, so draws from those can be made ahead. A raise
# goes in as one more ticket, and each draw first decides between the two kinds.

from libc.stdint cimport uint64_t

from osbx._engine.base.rng cimport uniform
from osbx._engine.base.runtime cimport Runtime, take, take_doubles
from osbx._engine.base.types cimport Index, Vertex, prefetch

cdef enum:
    DRAWN_AHEAD = 64

cdef struct Urn:
    Index n
    double* ceiling
    double* total       # of the tickets up to each: first one for each vertex, and then the raises
    Vertex* guide       # the first vertex in each n-th part of the first tickets
    Vertex* raised      # the vertex of each raise
    Index raises
    Vertex[DRAWN_AHEAD] drawn
    Index next          # among those


cdef inline Index most_raises(Index n) noexcept nogil:
    return n // 2


cdef inline bint raise_ceiling(Urn* urn, Index k, double ceiling) noexcept nogil:
    """False if there is no room, and the urn must be filled anew."""
    cdef double* total = urn.total + urn.n + urn.raises - 1
    if urn.raises == most_raises(urn.n):
        return False
    total[1] = total[0] + (ceiling - urn.ceiling[k])
    urn.ceiling[k], urn.raised[urn.raises] = ceiling, <Vertex>k
    urn.raises += 1
    return True


cdef inline Index coming(const Urn* urn, Index turns) noexcept nogil:
    """The likely draw after this many more."""
    return urn.drawn[min(urn.next + turns, DRAWN_AHEAD - 1)]


cdef inline void open_urn(Runtime* rt, Urn* urn, Index n, double* ceiling) noexcept nogil:
    urn.n, urn.ceiling = n, ceiling
    urn.total = take_doubles(rt, n + most_raises(n))
    urn.guide = <Vertex*>take(rt, n + 1, sizeof(Vertex))
    urn.raised = <Vertex*>take(rt, most_raises(n), sizeof(Vertex))


cdef inline void fill_urn(Urn* urn) noexcept nogil:
    """From the ceilings."""
    cdef Index n = urn.n, part = 0, k
    cdef double total = 0
    for k in range(n):
        total += urn.ceiling[k]
        urn.total[k] = total
    cdef double parts_per_unit = n / total
    for k in range(n):
        while part <= n and (part <= urn.total[k] * parts_per_unit or k == n - 1):
            urn.guide[part] = <Vertex>k
            part += 1
    urn.raises, urn.next = 0, DRAWN_AHEAD


cdef inline Index first_above(
    const double* total, Index low, Index high, double target
) noexcept nogil:
    """From `low` to `high`, which stands in if there is none."""
    cdef Index middle
    while low < high:
        middle = (low + high) >> 1
        if total[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


cdef inline void draw_ahead(Urn* urn, uint64_t* random) noexcept nogil:
    """Each step is made for all the draws, so that their waits for memory overlap."""
    cdef double[DRAWN_AHEAD] shares
    cdef const Vertex* guide
    cdef Index n = urn.n, t
    cdef double whole = urn.total[n - 1]
    for t in range(DRAWN_AHEAD):
        shares[t] = uniform(random)
        prefetch(urn.guide + <Index>(shares[t] * n))
    for t in range(DRAWN_AHEAD):
        prefetch(urn.total + urn.guide[<Index>(shares[t] * n)])
    for t in range(DRAWN_AHEAD):
        guide = urn.guide + min(<Index>(shares[t] * n), n - 1)
        urn.drawn[t] = <Vertex>first_above(urn.total, guide[0], guide[1], shares[t] * whole)
    urn.next = 0


cdef inline Index draw_ticket(Urn* urn, uint64_t* random) noexcept nogil:
    cdef Index n = urn.n, last = n + urn.raises - 1
    cdef double target = uniform(random) * urn.total[last]
    if urn.next == DRAWN_AHEAD:
        draw_ahead(urn, random)
    if urn.raises and target >= urn.total[n - 1]:
        return urn.raised[first_above(urn.total, n, last, target) - n]
    urn.next += 1
    return urn.drawn[urn.next - 1]
