"""The permutation: rows, then columns, with nothing off the diagonal leave the active block.

LAPACK finds them by scanning the block again and again. Counting gives the same swaps, in the
same order, in time proportional to the entries.
"""

from libc.math cimport fabs
from libc.string cimport memset

from osbx._engine.base.runtime cimport stopped, take
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.gebal.pending cimport Pending, add, contains, empty_set, next_in_cycle, remove
from osbx._engine.gebal.state cimport Line, is_active, line_of, other_end


cdef void count_entries(State* s, Vertex* along, Vertex* across) noexcept nogil:
    cdef Index k, t, j
    cdef Vertex count
    cdef double largest = 0
    cdef Line line
    memset(across, 0, s.lines.n * sizeof(Vertex))
    for k in range(s.lines.n):
        line, count = line_of(s, k, not s.transposed), 0
        for t in range(line.length):
            j = other_end(&line, t)
            if line.value[t] != 0 and j != k:
                count += 1
                across[j] += 1
                largest = max(largest, fabs(line.value[t]))
        along[k] = count
        if stopped(s.rt, line.length):
            return
    s.largest = largest


cdef inline Index turn_of(const State* s, Index position, bint rows) noexcept nogil:
    """Rows are scanned from the bottom, and columns from the left. Its own inverse."""
    return s.lines.n - 1 - position if rows else position


cdef void peel(State* s, Vertex* counts, bint rows) noexcept nogil:
    cdef Pending empty = empty_set(s.rt, s.lines.n)
    cdef Index turn, edge_turn, here, edge, k, j, t
    cdef Line line
    if s.rt.failure:
        return
    for here in range(s.low, s.high):
        if counts[s.order[here]] == 0:
            add(&empty, turn_of(s, here, rows))
    turn = next_in_cycle(&empty, 0)
    while turn >= 0:
        here, edge = turn_of(s, turn, rows), s.high - 1 if rows else s.low
        k = s.order[here]
        # The index at the edge of the block takes k's position, and its mark with it.
        edge_turn = turn_of(s, edge, rows)
        remove(&empty, edge_turn if contains(&empty, edge_turn) else turn)
        s.order[here], s.order[edge] = s.order[edge], <Vertex>k
        s.position[s.order[here]], s.position[k] = <Vertex>here, <Vertex>edge
        s.swapped[edge] = <Vertex>here
        s.high -= rows
        s.low += not rows
        line = line_of(s, k, not rows)
        for t in range(line.length):
            j = other_end(&line, t)
            if is_active(s, j) and line.value[t * line.stride] != 0:
                counts[j] -= 1
                if counts[j] == 0:
                    add(&empty, turn_of(s, s.position[j], rows))
        if stopped(s.rt, 8 + line.length):
            return
        turn = next_in_cycle(&empty, turn + 1)


cdef void isolate_eigenvalues(State* s) noexcept nogil:
    cdef Vertex* along = <Vertex*>take(s.rt, s.lines.n, sizeof(Vertex))
    cdef Vertex* across = <Vertex*>take(s.rt, s.lines.n, sizeof(Vertex))
    if s.rt.failure:
        return
    count_entries(s, along, across)
    # A row that leaves has no entry in an active column, so the column counts stay right.
    peel(s, across if s.transposed else along, True)
    peel(s, along if s.transposed else across, False)
    if s.high - s.low == s.lines.n:
        s.largest = 0
