# A compact copy of the matrix, for updates that jump about in it, and for fixed point.
#
# The record of vertex k holds the edges of its row and of its column side by side, so an update
# reads one short run of memory. An entry is the other end and a value, as `Encoding` says. The
# matrix given stays the judge: records are never measured.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport llabs

from osbx._engine.base.simd cimport FixedSums, NarrowEntry, RecordSums, WideEntry, kernels
from osbx._engine.base.types cimport SINGLE_RANGE, Index, Vertex
from osbx._engine.solver.problem cimport WIDE, Problem, Records


cdef enum:
    # Integers stay within 2^this, so that a logarithm, two x and a shift add without overflow.
    NARROW_BITS = 28
    WIDE_BITS = 60

cdef double TIGHTEST_NARROW_TOL

# Copies the scaling into the records before a sweep. It leaves UNPACKED where they would not serve.
cdef void pack(Problem* p, bint may_use_single) noexcept nogil
# Copies the scaling out of them after the sweep.
cdef void write_back(Problem* p) noexcept nogil
# After an update that did not fit: go on in double, or with a larger unit.
cdef void outgrow(Problem* p) noexcept nogil


cdef inline Index entry_size(bint wide) noexcept nogil:
    return sizeof(WideEntry) if wide else sizeof(NarrowEntry)


cdef inline const char* entry_at(const Records* records, Index e, bint wide) noexcept nogil:
    return <char*>records.arrays.entries + e * entry_size(wide)


cdef inline Index other_end_of(const Records* records, Index e) noexcept nogil:
    return (<const Vertex*>entry_at(records, e, records.encoding == WIDE))[0]


cdef inline int64_t integer_x(const Records* records, Index k, bint wide) noexcept nogil:
    return (<int64_t*>records.arrays.scaling)[k] if wide else (<int32_t*>records.arrays.scaling)[k]


cdef inline void set_integer_x(Records* records, Index k, bint wide, int64_t x) noexcept nogil:
    if wide:
        (<int64_t*>records.arrays.scaling)[k] = x
    else:
        (<int32_t*>records.arrays.scaling)[k] = <int32_t>x


cdef inline FixedSums integer_sums(const Problem* p, Vertex k) noexcept nogil:
    cdef const Records* r = &p.records
    cdef double unit = INFINITY if p.use_max else min(p.power * r.unit, 1e3)  # e^-1000 is zero
    return kernels.fixed_log_sums[r.encoding == WIDE](&r.arrays, k, unit)


cdef inline bint take_step(Records* r, Index k, double half_units, bint wide) noexcept nogil:
    """The paper's truncation: to the nearest multiple of the grid, which is a power of two."""
    cdef int64_t limit = <int64_t>1 << (WIDE_BITS if wide else NARROW_BITS)
    if not fabs(half_units) < 4 * limit:
        return False
    cdef int64_t below = <int64_t>half_units - (half_units < 0)
    cdef int64_t x = integer_x(r, k, wide) + (((below + r.grid) >> 1) & -r.grid)
    if llabs(x) >= limit:
        return False
    set_integer_x(r, k, wide, x)
    return True


cdef inline bint in_single_range(double value) noexcept nogil:
    """As `in_range`, for floats."""
    return (value >= 1 / SINGLE_RANGE) & (value <= SINGLE_RANGE)


cdef inline bint are_usable(RecordSums sums) noexcept nogil:
    return in_single_range(sums.row) & in_single_range(sums.column)
