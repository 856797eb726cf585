"""Shifts whole components so that the entries between them stay small."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, M_LN2, ceil, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.arithmetic cimport largest_modulus
from osbx._engine.base.runtime cimport Mark, release, stopped, take_doubles
from osbx._engine.base.simd cimport kernels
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


cdef inline double largest_in_line(const Scaled* scaled, Index k, double largest) noexcept nogil:
    cdef Lines lines = scaled.matrix[0]
    cdef const Vertex* component = scaled.parts.component
    cdef Index first = line_start(&lines, k), e, j
    cdef double drop
    for e in range(first, line_start(&lines, k + 1)):
        j = neighbor(&lines, e, first)
        if component[j] == component[k]:
            drop = scaled.x[k] - scaled.x[j]
            largest = max(largest, log_above(lines.value[e], scaled.log_input, largest - drop) + drop)
    return largest


cdef double largest_in_dense(Runtime* rt, const Scaled* scaled, double largest) noexcept nogil:
    """A kernel takes each line, with factors that are zero outside its component."""
    cdef const Partition* parts = scaled.parts
    cdef Index n = scaled.matrix.n, which, t, k
    cdef Mark mark = rt.free
    cdef double* inverse = take_doubles(rt, 3 * n)
    if rt.failure:
        return largest
    cdef double* factors = inverse + n
    cdef const double* line
    cdef double top
    for k in range(n):
        inverse[k], factors[k], factors[n + k] = -scaled.x[k], 0, 0
    kernels.exp(n, inverse, inverse)
    for which in range(parts.count):
        for t in range(parts.start[which], parts.start[which + 1]):
            factors[parts.members[t]] = inverse[parts.members[t]]
        for t in range(parts.start[which], parts.start[which + 1]):
            k = parts.members[t]
            line = scaled.matrix.value + k * n
            if parts.start[which + 1] == parts.start[which] + 1:
                largest = max(largest, log_above(line[k], False, largest))
                continue
            top = kernels.largest_both_ways(n, line, factors, 0, factors + n)
            if DBL_MIN <= top <= DBL_MAX:
                largest = max(largest, log_above(top, False, largest - scaled.x[k]) + scaled.x[k])
            else:
                largest = largest_in_line(scaled, k, largest)
            if stopped(rt, n):
                break
        for t in range(parts.start[which], parts.start[which + 1]):
            factors[parts.members[t]] = 0
    release(rt, mark)
    return largest


cdef double largest_inner_entry(Runtime* rt, const Scaled* scaled, double largest) noexcept nogil:
    """The log of the largest entry inside a component, unless `largest` is more."""
    cdef const Lines* lines = scaled.matrix
    cdef Index k
    if is_dense(lines) and not scaled.log_input and largest_modulus(scaled.x, lines.n) < 600:
        return largest_in_dense(rt, scaled, largest)
    for k in range(lines.n):
        largest = largest_in_line(scaled, k, largest)
        if stopped(rt, line_length(lines, k)):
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
