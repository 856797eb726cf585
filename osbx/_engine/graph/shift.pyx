"""Shifts whole components so that the entries between them stay small."""

from libc.math cimport INFINITY, M_LN2, ceil, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
from osbx._engine.base.types cimport (
    Vertex, is_dense, line_length, line_start, log_modulus, neighbor, non_edge,
)


cdef inline double log_above(double value, bint log_input, double bar) noexcept nogil:
    """log |value|, or -inf if its exponent shows that it is below `bar`: most need no log."""
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    if not log_input and (<int>((bits >> 52) & 0x7FF) - 1022) * M_LN2 < bar:
        return -INFINITY
    return log_modulus(value, log_input)


cdef inline double raised_to(double largest, double value, bint log_input, double drop) noexcept nogil:
    cdef double entry = log_above(value, log_input, largest - drop)
    return largest if entry == -INFINITY else max(largest, entry + drop)


cdef double largest_diagonal(const Lines* lines, bint log_input) noexcept nogil:
    """Of dense lines. It is often the largest entry of all, and then no other needs a log."""
    cdef double largest = non_edge(log_input), value
    cdef Index k
    for k in range(lines.n):
        value = lines.value[k * lines.n + k]
        largest = max(largest, value if log_input else fabs(value))
    return log_modulus(largest, log_input)


cdef double largest_inner_entry(Runtime* rt, const Scaled* scaled, double largest) noexcept nogil:
    """The log of the largest entry inside a component, unless `largest` is more."""
    cdef Lines lines = scaled.matrix[0]
    cdef Partition parts = scaled.parts[0]
    cdef const double* x = scaled.x
    cdef bint log_input = scaled.log_input
    cdef double drop
    cdef Index k, j, e, own
    if is_dense(&lines):
        largest = max(largest, largest_diagonal(&lines, log_input))
    for k in range(lines.n):
        own = parts.component[k]
        if is_dense(&lines):
            for e in range(parts.start[own], parts.start[own + 1]):
                j = parts.members[e]
                drop = x[k] - x[j]
                largest = raised_to(largest, lines.value[k * lines.n + j], log_input, drop)
        else:
            for e in range(lines.start[k], lines.start[k + 1]):
                j = neighbor(&lines, e, lines.start[k])
                if parts.component[j] == own:
                    largest = raised_to(largest, lines.value[e], log_input, x[k] - x[j])
        if stopped(rt, line_length(&lines, k)):
            break
    return largest


cdef Index count_crossing(Runtime* rt, const Scaled* scaled) noexcept nogil:
    """The entries between components."""
    cdef Lines lines = scaled.matrix[0]
    cdef const Vertex* component = scaled.parts.component
    cdef double absent = non_edge(scaled.log_input)
    cdef Index count = 0, k, e, first
    for k in range(lines.n):
        first = line_start(&lines, k)
        for e in range(first, line_start(&lines, k + 1)):
            count += lines.value[e] != absent and component[neighbor(&lines, e, first)] != component[k]
        if stopped(rt, line_length(&lines, k)):
            break
    return count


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
    cdef Index step, k, j, t, e, first, source, target
    cdef bint dense = is_dense(&lines)
    if rt.failure:
        return 0
    memset(raised, 0, parts.count * sizeof(double))
    for step in range(lines.n):
        k = parts.members[step if scaled.transposed else lines.n - 1 - step]
        first = line_start(&lines, k)
        # Edges lead to lower components, so a dense line need not be read in full.
        for t in range(parts.start[parts.component[k]] if dense else line_length(&lines, k)):
            j = parts.members[t] if dense else neighbor(&lines, first + t, first)
            e = first + (j if dense else t)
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
