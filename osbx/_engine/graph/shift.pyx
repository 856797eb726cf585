"""Shifts whole components so that the entries between them stay small."""

from libc.math cimport INFINITY, M_LN2, NAN, ceil, fabs, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport ALIGNMENT, Mark, has_room, release, stopped, take_doubles
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport (
    is_dense, line_length, line_start, log_modulus, neighbor, non_edge,
)
from osbx._engine.matrix.components cimport component_size, member


cdef inline double log_above(double value, bint log_input, double bar) noexcept nogil:
    """log |value|, or -inf if its exponent shows that it is below `bar`: most need no log."""
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    if not log_input and (<int>((bits >> 52) & 0x7FF) - 1022) * M_LN2 < bar:
        return -INFINITY
    return log_modulus(value, log_input)


cdef double largest_inner_entry(
    Runtime* rt, const Scaled* scaled, double largest, Index* crossing
) noexcept nogil:
    """The log of the largest entry inside a component, unless `largest` is more.

    It also counts the entries between them.
    """
    cdef Lines lines = scaled.matrix[0]
    cdef double absent = non_edge(scaled.log_input), drop, entry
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


cdef double largest_dense_entry(Runtime* rt, const Scaled* scaled) noexcept nogil:
    """That largest entry, by a kernel. It is nan if the matrix, its range or the room forbid."""
    cdef const Partition* parts = scaled.parts
    cdef Index n = scaled.matrix.n, which, size, t, k
    if not is_dense(scaled.matrix) or scaled.log_input or not has_room(rt, 24 * n + ALIGNMENT):
        return NAN
    cdef Mark mark = rt.free
    cdef double* inverse = take_doubles(rt, 3 * n)
    if rt.failure:
        return NAN
    cdef double* factors = inverse + n  # zero outside the present component
    cdef const double* line
    cdef double largest = 0, top
    cdef bint fits = True
    for k in range(n):
        inverse[k], factors[k], factors[n + k] = -scaled.x[k], 0, 0
    kernels.exp(n, inverse, inverse)
    for which in range(parts.count):
        size = component_size(parts, which, n)
        for t in range(size):
            factors[member(parts, which, t)] = inverse[member(parts, which, t)]
        for t in range(0 if stopped(rt, size * n) else size):
            k = member(parts, which, t)
            line = scaled.matrix.value + k * n
            if size == 1:
                largest = max(largest, fabs(line[k]))
                continue
            top = kernels.largest_both_ways(n, line, factors, 0, factors + n)
            fits &= in_range(top) & in_range(inverse[k])
            largest = max(largest, top / inverse[k])
        for t in range(size):
            factors[member(parts, which, t)] = 0
    release(rt, mark)
    return log(largest) if fits else NAN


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
