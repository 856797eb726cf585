# Draws vertices in proportion to ceilings that can be raised, and knows its next few draws early.
#
# The ceilings that it was filled with never change, so draws from those can be made ahead. A raise
# goes in as one more ticket, and each draw first decides between the two kinds.

from libc.stdint cimport uint64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex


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

cdef void open_urn(Runtime* rt, Urn* urn, Index n, double* ceiling) noexcept nogil
cdef void fill_urn(Urn* urn) noexcept nogil
cdef Index draw_ticket(Urn* urn, uint64_t* random) noexcept nogil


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
