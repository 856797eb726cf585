# The grid of the paper's low-bit scheme (its section on numerical precision).

from libc.math cimport INFINITY, ceil, fabs, ldexp, log2

from osbx._engine.base.arithmetic cimport largest_modulus, on_grid
from osbx._engine.base.types cimport (
    Index, Lines, Settings, line_start, log_modulus, neighbor, non_edge, sum_power,
)
from osbx._engine.solver.problem cimport Grid

cdef enum:
    DOUBLE_BITS = 53

cdef struct LogRange:
    double low
    double high


cdef inline int whole_bits(double largest) noexcept nogil:
    """With the sign."""
    return 1 + <int>ceil(log2(1 + largest))


cdef inline int fraction_bits(const Settings* settings, Index n, double largest) noexcept nogil:
    """τ ≤ ε² / 16n with ε = tol / 2, or else what a double has left beside `largest`.

    The grid is on x, which is a factor p finer than log K.
    """
    if settings.fraction_bits >= 0:
        return settings.fraction_bits
    cdef int wanted = <int>ceil(
        log2(64.0 * max(n, 1)) + log2(sum_power(settings.norm)) - 2 * log2(min(settings.tol, 1.0))
    )
    return min(wanted, max(DOUBLE_BITS - whole_bits(largest), 0))


cdef inline Grid choose_grid(const Settings* settings, const Lines* matrix) noexcept nogil:
    cdef double largest = largest_log(matrix, settings.log_input)
    return Grid(ldexp(1, -fraction_bits(settings, matrix.n, largest)), largest)


cdef inline bint coarsen_grid(
    const Settings* settings, Grid* grid, double* x, Index n
) noexcept nogil:
    """Round an x that has outgrown its grid to the finest that holds it. True if it had to."""
    cdef Index k
    if not settings.fixed_point:
        return False
    cdef double spacing = ldexp(1, -fraction_bits(settings, n, largest_modulus(x, n)))
    if spacing <= grid.spacing:
        return False
    for k in range(n):
        x[k] = on_grid(x[k], spacing)
    grid.spacing = spacing
    return True


cdef inline LogRange log_range(const Lines* matrix, bint log_input) noexcept nogil:
    """Of log |A_ij| over the edges."""
    cdef double low = INFINITY, high = -INFINITY, absent = non_edge(log_input), size
    cdef Lines lines = matrix[0]
    cdef Index k, e, first
    for k in range(lines.n):
        first = line_start(&lines, k)
        for e in range(first, line_start(&lines, k + 1)):
            size = lines.value[e] if log_input else fabs(lines.value[e])
            if not low <= size <= high and size != absent and neighbor(&lines, e, first) != k:
                low, high = min(low, size), max(high, size)
    if low > high:
        return LogRange(0, 0)
    return LogRange(log_modulus(low, log_input), log_modulus(high, log_input))


cdef inline double largest_log(const Lines* matrix, bint log_input) noexcept nogil:
    cdef LogRange logs = log_range(matrix, log_input)
    return max(fabs(logs.low), fabs(logs.high))


cdef inline int bits_to_hold(const Settings* settings, Index n, double largest) noexcept nogil:
    """Sign, integer and fraction bits for iterates up to `largest` in modulus."""
    return whole_bits(largest) + fraction_bits(settings, n, largest)
