"""The lower bound that any potentials give.

The reduced weights w_ij - p_i + p_j have the same cycle means as w, so no mean is below the least.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, nextafter

from osbx._engine.base.arithmetic cimport rounding_of_sum
from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.types cimport Index

# Twice what two roundings can lose, as a share of the terms.
cdef double ROUGH_ERROR = 2 * DBL_EPSILON


cdef inline double sum_rounded_down(double a, double b) noexcept nogil:
    return nextafter(a + b, -INFINITY) if rounding_of_sum(a, b) < 0 else a + b


cdef inline double reduced_weight(double weight, double tail, double head) noexcept nogil:
    """Never above the exact value, and close to it even if the potentials are far larger."""
    cdef double rise = head - tail
    cdef double lost = sum_rounded_down(rounding_of_sum(head, -tail), rounding_of_sum(weight, rise))
    return sum_rounded_down(weight + rise, lost)


cdef double least_reduced_weight(
    Runtime* rt, const Lines* rows, const double* potential, double* reduced
) noexcept nogil:
    """If `reduced` is given, it receives them all."""
    cdef double least = INFINITY, weight, rise, error, careful
    cdef Index k, e
    for k in range(rows.n):
        for e in range(rows.start[k], rows.start[k + 1]):
            weight, rise = rows.value[e], potential[rows.index[e]] - potential[k]
            error = ROUGH_ERROR * (fabs(weight) + fabs(rise))
            if weight + rise - error > least and reduced == NULL:
                continue
            careful = reduced_weight(weight, potential[k], potential[rows.index[e]])
            least = min(least, careful)
            if reduced != NULL:
                reduced[e] = careful
        if stopped(rt, rows.start[k + 1] - rows.start[k]):
            break
    return least
