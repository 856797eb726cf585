# Row-and-column scaling is balancing on a bipartite graph. Each vertex there has only one of its
# two sums, and its target stands in for the other.

from osbx._engine.base.arithmetic cimport rounding_of_sum
from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem

# The problem's `given`.
cdef struct Margins:
    const double* target    # NULL for a matrix that is only to be summed
    Index width             # the vertices before this are those across the lines
    double total
    double share            # of the whole graph's total
    bint is_dense           # the lines are all `width` long, whether or not they have an index
    bint lines_first        # the lines are the caller's rows


cdef inline const Margins* margins_of(const Problem* p) noexcept nogil:
    return <const Margins*>p.given


cdef inline double total_of(const double* values, Index count) noexcept nogil:
    cdef double total = 0, lost = 0
    cdef Index k
    for k in range(count):
        lost += rounding_of_sum(total, values[k])
        total += values[k]
    return total + lost


cdef inline double equalize_totals(double* target, Index width, Index n) noexcept nogil:
    """Scale the targets across the lines to the total of the others, and return that."""
    cdef double total = total_of(target + width, n - width), across = total_of(target, width)
    cdef Index k
    for k in range(width if across > 0 else 0):
        target[k] *= total / across
    return total
