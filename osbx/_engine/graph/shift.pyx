"""Shifts whole components so that the entries between them stay small."""

from libc.math cimport INFINITY, M_LN2, ceil, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
from osbx._engine.base.types cimport line_length, line_start, log_modulus, neighbor, non_edge


cdef inline double log_above(double value, bint log_input, double bar) noexcept nogil:
    """log |value|, or -inf if its exponent shows that it is below `bar`: most need no log."""
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    if not log_input and (<int>((bits >> 52) & 0x7FF) - 1021) * M_LN2 < bar:
        return -INFINITY
    return log_modulus(value, log_input)


cdef double largest_inner_entry(Runtime* rt, const Scaled* scaled, Index* crossing) noexcept nogil:
    """The log of the largest entry inside a component; also counts the entries between them."""
    cdef Lines lines = scaled.matrix[0]
    cdef double largest = -INFINITY, absent = non_edge(scaled.log_input), drop, entry
    cdef Index k, j, e, first, count = 0
    for k in range(lines.n):
        first = line_start(&lines, k)
        for e in range(first, line_start(&lines, k + 1)):
            j = neighbor(&lines, e, first)
            if lines.value[e] == absent:
                continue
            if scaled.parts.component[j] != scaled.parts.component[k]:
                count += 1
                continue
            drop = scaled.x[k] - scaled.x[j]
            entry = log_above(lines.value[e], scaled.log_input, largest - drop) + drop
            largest = max(largest, entry)
        if stopped(rt, line_length(&lines, k)):
            break
    crossing[0] = count
    return largest


cdef double shift_components(
    Runtime* rt, const Scaled* scaled, double ceiling, double spacing
) noexcept nogil:
    """Bring every entry between components down to e^ceiling, and return the largest shift.

    In topological order, each component is raised just enough for the entries that enter it,
    by a multiple of `spacing` if that is not zero. A stored transpose gives the same result.
    """
    cdef Lines lines = scaled.matrix[0]
    cdef const Partition* parts = scaled.parts
    cdef Mark mark = rt.free
    cdef double* raised = take_doubles(rt, parts.count)
    cdef double absent = non_edge(scaled.log_input), largest = 0, drop, excess
    cdef Index step, k, j, e, first, source, target
    if rt.failure:
        return 0
    memset(raised, 0, parts.count * sizeof(double))
    for step in range(lines.n):
        k = parts.members[step if scaled.transposed else lines.n - 1 - step]
        first = line_start(&lines, k)
        for e in range(first, line_start(&lines, k + 1)):
            j = neighbor(&lines, e, first)
            source, target = parts.component[k], parts.component[j]
            if source == target or lines.value[e] == absent:
                continue
            if scaled.transposed:
                source, target = target, source
            drop = scaled.x[k] - scaled.x[j] + raised[source] - ceiling
            excess = log_above(lines.value[e], scaled.log_input, raised[target] - drop) + drop
            if spacing:
                # An entry that ties with the ceiling must not cost a whole step of the grid.
                excess = ceil((excess - 1e-14 * (1 + fabs(drop))) / spacing) * spacing
            raised[target] = max(raised[target], excess)
        if stopped(rt, line_length(&lines, k)):
            break
    for k in range(lines.n):
        excess = raised[parts.component[k]]
        scaled.x[k] += -excess if scaled.transposed else excess
        largest = max(largest, fabs(excess))
    release(rt, mark)
    return largest
