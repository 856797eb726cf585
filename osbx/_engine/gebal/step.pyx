"""The rule for one index: by how many doublings to scale its column up and its row down."""

from libc.math cimport fabs, frexp, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from osbx._engine.base.types cimport two_to
from osbx._engine.gebal.state cimport Line, is_active, line_of, other_end

SUFFICIENT_DECREASE = 0.95

cdef struct Size:
    double norm      # within the active block, diagonal included
    double largest   # over the whole line


cdef inline int64_t bits_of(double value) noexcept nogil:
    cdef int64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef int quick_step(const State* s, Index k, double column, double row) noexcept nogil:
    """The step for these 2-norms. It leaves the case to `guarded_step` near the range's ends."""
    # The step brings column / row into [1/2, 2). Each adds 2^53 to the difference of their bits.
    cdef int step = <int>((bits_of(row) - bits_of(column) + (<int64_t>1 << 52) - 1) >> 53)
    if column * two_to(step) + row * two_to(-step) >= SUFFICIENT_DECREASE * (column + row):
        return 0
    # A line's largest entry is within a factor √n < 2^16 of its norm, unless outside the block.
    cdef int travel = abs(s.exponent[k]) + abs(step)
    cdef double room = two_to(s.exponent_limit - GUARD_BITS)
    if (
        max(column, row) < room and min(column, row) * room > 1
        and (1 + s.largest) * two_to(min(travel, 1000)) < room
    ):
        return step
    return guarded_step(s, k)


cdef inline double scaled_entry(
    const State* s, const Line* line, Index t, Index k, bint is_row
) noexcept nogil:
    cdef int shift = s.exponent[other_end(line, t)] - s.exponent[k]
    return ldexp(fabs(line.value[t * line.stride]), shift if is_row else -shift)


cdef Size measure_line(const State* s, Index k, bint is_row) noexcept nogil:
    cdef Line line = line_of(s, k, is_row)
    cdef double largest = 0, top = 0, squares = 0, entry
    cdef int unit = 0
    cdef Index t
    for t in range(line.length):
        if line.value[t * line.stride] != 0:
            entry = scaled_entry(s, &line, t, k, is_row)
            largest = max(largest, entry)
            if is_active(s, other_end(&line, t)):
                top = max(top, entry)
    frexp(top, &unit)  # a power of two as the unit keeps exact ties exact
    for t in range(line.length):
        if line.value[t * line.stride] != 0 and is_active(s, other_end(&line, t)):
            entry = ldexp(scaled_entry(s, &line, t, k, is_row), -unit)
            squares += entry * entry
    s.rt.work += 8 * line.length
    return Size(ldexp(sqrt(squares), unit), largest)


cdef int guarded_step(const State* s, Index k) noexcept nogil:
    """The step at any range. It stops short of overflowing or flushing a line's largest entry."""
    cdef Size column = measure_line(s, k, False), row = measure_line(s, k, True)
    cdef double big = two_to(s.exponent_limit - 1), small = 1 / big
    cdef double c = column.norm, r = row.norm, f = 1
    cdef int step = 0
    if c == 0 or r == 0:
        return 0
    while (
        c < r / 2 and max(f, c, column.largest) < big and min(r / 2, row.largest) > small
    ):
        c, r, f, step = 2 * c, r / 2, 2 * f, step + 1
        column.largest, row.largest = 2 * column.largest, row.largest / 2
    while (
        c / 2 >= r and max(r, row.largest) < big and min(f, c / 2, column.largest) > small
    ):
        c, r, f, step = c / 2, 2 * r, f / 2, step - 1
        column.largest, row.largest = column.largest / 2, 2 * row.largest
    if c + r >= SUFFICIENT_DECREASE * (column.norm + row.norm):
        return 0
    return step if abs(s.exponent[k] + step) < s.exponent_limit else 0
