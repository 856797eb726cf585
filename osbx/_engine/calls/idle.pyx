"""Takes out of a table what has no part in its solution: lines whose target is zero, and entries so
small that they only stand for "forbidden".
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, fabs, floor, ldexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from osbx._engine.base.arithmetic cimport largest_modulus
from osbx._engine.base.runtime cimport stopped, take, take_doubles
from osbx._engine.base.types cimport (
    Index, Lines, line_length, log_modulus, neighbor, non_edge, stored,
)
from osbx._engine.calls.table cimport ROWS, keep_lines
from osbx._engine.calls.targets cimport refuse_bare_line
from osbx._engine.sinkhorn.margins cimport vanished
from osbx._engine.solver.job cimport Job


cdef enum:
    EXPONENTS = 1024

cdef double WIDEST_TARGETS = 1500  # the logarithm of the largest ratio of two doubles, and more


cdef double* those_kept(
    Runtime* rt, const double* values, const char* is_kept, Index n
) noexcept nogil:
    cdef double* kept = take_doubles(rt, n)
    cdef Index count = 0, k
    for k in range(0 if rt.failure else n):
        kept[count] = values[k]
        count += is_kept[k]
    return kept


cdef void drop_zero_targets(Runtime* rt, Table* table, Margins* given) noexcept nogil:
    """A signed line with such a target stays, since its entries can cancel."""
    cdef Index n = table.job.matrix.n, k = 0
    if rt.failure or table.is_signed:
        return
    while k < n and given.target[k]:
        k += 1
    if k == n:
        return
    refuse_bare_line(rt, table, given)
    cdef char* is_kept = <char*>take(rt, n, 1)
    for k in range(0 if rt.failure else n):
        is_kept[k] = given.target[k] != 0
    cdef bint are_same = table.margins.target == given.target
    given.target = those_kept(rt, given.target, is_kept, n)
    table.margins.target = (
        given.target if are_same else those_kept(rt, table.margins.target, is_kept, n)
    )
    keep_lines(rt, table, is_kept)
    given.width = table.margins.width = table.count[not table.transposed]
    table.has_idle_lines = True


cdef inline bint is_idle(const Table* table, int axis, Index line) noexcept nogil:
    return table.sums[axis] != NULL and table.sums[axis][line] == 0


cdef inline void lower(
    const Job* job, double* own, double entry, double other, double most
) noexcept nogil:
    """Bring the scaled logarithm of one entry down to `most`."""
    cdef double spacing = M_LN2 if job.settings.power_of_two else job.grid.spacing
    if entry != non_edge(job.settings.log_input):
        entry = log_modulus(entry, job.settings.log_input)
        most -= entry + other + 4 * DBL_EPSILON * (fabs(entry) + fabs(other))
        own[0] = min(own[0], floor(most / spacing) * spacing if spacing else most)


cdef void place_zero_targets(const Table* table) noexcept nogil:
    """In the caller's scalings, where those lines have zero so far."""
    cdef const Lines* lines = &table.whole
    cdef int axis = table.transposed
    cdef Index width = table.size[1 - axis], k, j, e, first
    cdef double* along = table.scaling[axis]
    cdef double* across = table.scaling[1 - axis]
    cdef const Job* job = &table.job
    if not table.has_idle_lines:
        return
    cdef double most = vanished(&table.margins, job.settings.strict, stored(lines))
    cdef bint is_own
    most /= job.settings.norm
    for k in range(table.size[axis]):
        first, is_own = lines.start[width + k], is_idle(table, axis, k)
        for e in range(first, lines.start[width + k + 1]):
            j = neighbor(lines, e, first)
            if is_own:
                lower(job, along + k, lines.value[e], across[j], most)
            elif is_idle(table, 1 - axis, j):
                lower(job, across + j, lines.value[e], along[k], most)


cdef void name_zero_targets(const Table* table) noexcept nogil:
    """A refusal names every line that the needy ones reach, and so those too."""
    cdef const Lines* lines = &table.whole
    cdef int axis = table.transposed, needy = table.job.report.row < 0
    cdef Index width = table.size[1 - axis], k, e
    cdef Index[2] line
    for k in range(table.size[axis] if table.has_idle_lines and table.witness[ROWS] else 0):
        for e in range(lines.start[width + k], lines.start[width + k + 1]):
            line[axis], line[1 - axis] = k, neighbor(lines, e, lines.start[width + k])
            if lines.value[e] != non_edge(table.job.settings.log_input):
                table.witness[1 - needy][line[1 - needy]] |= table.witness[needy][line[needy]]


cdef double first_gap(Runtime* rt, const Table* table, double kept) noexcept nogil:
    """A depth beyond `kept` that no scaling of the entries above it would reach, or infinity.

    If those can meet the targets, a path through each vertex bounds how far apart its scales lie.
    """
    cdef const Lines* lines = &table.job.matrix
    cdef bint[EXPONENTS] is_taken
    cdef double size = max(kept, WIDEST_TARGETS / table.job.settings.norm), value
    cdef Index k, e
    memset(is_taken, 0, sizeof(is_taken))
    for k in range(lines.n):
        for e in range(lines.start[k], lines.start[k + 1]):
            value = lines.value[e]
            size = max(size, value)
            is_taken[exponent_of(value) if -INFINITY < value < -1 else 0] = True
        if stopped(rt, line_length(lines, k)):
            return INFINITY
    for k in range(0 if table.start[ROWS] == NULL else 2):
        size = max(size, largest_modulus(table.start[k], table.size[k]) / lines.n)
    for k in range(EXPONENTS):
        if is_taken[k] and ldexp(1, k) > 8 * lines.n * size:
            return ldexp(1, k)
        if is_taken[k]:
            size = max(size, ldexp(2, k))
    return INFINITY


cdef inline int exponent_of(double value) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    return (bits >> 52 & 0x7FF) - 1023


cdef double forbid_entries(Runtime* rt, Table* table, double kept) noexcept nogil:
    """Make non-edges of the logarithms below the next wide gap, and return its depth."""
    cdef Job* job = &table.job
    if rt.failure or not job.found.has_huge or job.settings.norm == INFINITY:
        return INFINITY
    cdef double depth = first_gap(rt, table, kept)
    cdef const double* given = job.matrix.value
    cdef double* values = NULL if depth == INFINITY else take_doubles(rt, stored(&job.matrix))
    cdef Index edges = 0, e
    if values == NULL:
        return INFINITY
    for e in range(stored(&job.matrix)):
        values[e] = given[e] if given[e] > -depth else -INFINITY
        edges += given[e] > -depth
    job.matrix.value, job.found.edges, job.found.has_gaps = values, edges, True
    return depth
