"""The grids of the paper's low-bit scheme (its section on numerical precision)."""

from libc.math cimport INFINITY, M_LN2, ceil, fabs, ldexp, log, log2

from osbx._engine.base.types cimport line_start, log_modulus, neighbor, non_edge, sum_power


cdef int fraction_bits(const Settings* settings, Index n) noexcept nogil:
    """τ ≤ ε² / 16n with ε = tol / 2. The grid is on x, which is a factor p finer than log K."""
    if settings.fraction_bits >= 0:
        return settings.fraction_bits
    return <int>ceil(
        log2(64.0 * max(n, 1)) + log2(sum_power(settings.norm)) - 2 * log2(min(settings.tol, 1.0))
    )


cdef Grid choose_grid(const Settings* settings, Index n) noexcept nogil:
    if not settings.fixed_point:
        return Grid(0, 0, 0)
    cdef int bits = fraction_bits(settings, n)
    # 6nγ ≤ tol / 2, and a grid much finer than a double's own would only overflow.
    cdef double entry_bits = ceil(
        log2(12.0 * max(n, 1)) + log2(sum_power(settings.norm)) - log2(min(settings.tol, 1.0))
    )
    return Grid(
        entry=ldexp(1, -<int>min(entry_bits, 2.0 * <int>DOUBLE_BITS)),
        iterate=ldexp(1, -bits),
        cutoff=log(4.0 * max(n, 1)) + bits * M_LN2,  # n dropped terms add up to τ / 4
    )


cdef double largest_log(const Lines* matrix, bint log_input) noexcept nogil:
    """The largest |log |A_ij|| over the edges."""
    cdef double low = INFINITY, high = -INFINITY, absent = non_edge(log_input), size
    cdef Index k, e, first
    for k in range(matrix.n):
        first = line_start(matrix, k)
        for e in range(first, line_start(matrix, k + 1)):
            if matrix.value[e] != absent and neighbor(matrix, e, first) != k:
                size = matrix.value[e] if log_input else fabs(matrix.value[e])
                low, high = min(low, size), max(high, size)
    if low > high:
        return 0
    return max(fabs(log_modulus(low, log_input)), fabs(log_modulus(high, log_input)))


cdef int bits_to_hold(const Settings* settings, Index n, double largest) noexcept nogil:
    """Sign, integer and fraction bits for iterates up to `largest` in modulus."""
    return 1 + <int>ceil(log2(1 + largest)) + fraction_bits(settings, n)
