from libc.float cimport DBL_EPSILON
from libc.math cimport expm1, fabs, log

from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem

# Adds lines low to high − 1 into `sums`.
ctypedef void (*PartTask)(void* argument, Index low, Index high, double* sums) noexcept nogil

# Writes `p.sums`, unless they are current. It leaves the linear form if a sum does not fit.
cdef void measure(Problem* p) noexcept nogil
# Set the imbalance and potential, and nothing that could steer the rest of the solve.
cdef void measure_for_observer(Problem* p) noexcept nogil
# Store each `LogSum`, with its top in the sums and its rest in `spare`. False on failure.
cdef bint sum_logs(Problem* p) noexcept nogil
# Finish the measurement from those. Returns the sum of |r − c|, relative to the level.
cdef double compare_logs(Problem* p) noexcept nogil
# `sum_logs` with no transpose and no array of logarithms.
cdef void log_sums_by_rows(Problem* p) noexcept nogil
# Writes to `sums` the total of `task` over the lines, which threads may share.
cdef void add_in_parts(
    Problem* p, PartTask task, void* argument, Index lines, Index width, double* sums
) noexcept nogil


cdef inline double rounding_at(double log_range) noexcept nogil:
    """About the imbalance that rounding x and the logarithms to doubles can cause."""
    return DBL_EPSILON * (1 + log_range)


cdef inline double rounding_floor(const Problem* p) noexcept nogil:
    cdef double log_range = p.power * (p.scaling.largest_x + fabs(p.scaling.level))
    return rounding_at(log_range) + rounding_at(0) * p.sums.cancellation


cdef inline double log_mass(const Problem* p, Index k) noexcept nogil:
    """log max(r_k, c_k), relative to e^(p level)."""
    cdef double larger = max(p.sums.row[k], p.sums.column[k])
    return log(larger) if p.scaling.linear else larger


cdef inline double log_gap(const Problem* p, Index k) noexcept nogil:
    """log(r_k / c_k)"""
    cdef double r = p.sums.row[k], c = p.sums.column[k]
    return log(r / c) if p.scaling.linear else r - c


cdef inline double strict_imbalance(const Problem* p, Index k) noexcept nogil:
    """max(r_k / c_k, c_k / r_k) - 1"""
    cdef double r = p.sums.row[k], c = p.sums.column[k]
    if r == c:
        return 0
    return fabs(r - c) / min(r, c) if p.scaling.linear else expm1(fabs(r - c))
