# Osborne's update on records, in single precision or on integers.
#
# The sums of several coming updates are taken at once. One that depends on an earlier update of its
# batch is summed again in its turn, so the updates are exactly those made one by one.

from libc.math cimport log, sqrtf
from libc.stdint cimport int32_t

from osbx._engine.base.simd cimport LARGEST_BATCH, Batch, FixedSums, LogSum, RecordSums, kernels
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.solver.problem cimport NARROW, SINGLE, Encoding, Problem, Records, Statistics
from osbx._engine.solver.records cimport are_usable, integer_sums, take_step
from osbx._engine.solver.step cimport count_sums, log_step

cdef enum:
    CLASH_ODDS = 8  # a batch is sized for at most one update in this many to be summed again


cdef inline void step_single(
    Problem* p, Vertex k, RecordSums sums, Statistics* stats
) noexcept nogil:
    cdef float* scale = <float*>p.records.arrays.scaling + k
    count_sums(p, sums.row * scale[0], sums.column / scale[0], stats)
    scale[0] = sqrtf(<float>sums.column / <float>sums.row)


cdef inline int update_singles(Problem* p, const Batch* batch, Statistics* stats) noexcept nogil:
    """Like `update_integers`, it returns how many updates it made before one did not fit."""
    cdef RecordSums[LARGEST_BATCH] sums
    cdef Batch alone
    cdef int t
    kernels.single_sums(&p.records.arrays, batch, sums)
    for t in range(batch.count):
        if not are_usable(sums[t]):
            alone = Batch(batch.vertices + t, 1, 0)
            kernels.single_sums(&p.records.arrays, &alone, sums + t)
            if not are_usable(sums[t]):
                return t
        step_single(p, batch.vertices[t], sums[t], stats)
    return batch.count


cdef inline double step_at_any_range(const Problem* p, Vertex k, Statistics* stats) noexcept nogil:
    cdef const Records* r = &p.records
    cdef FixedSums sums = integer_sums(p, k)
    cdef LogSum column = LogSum((sums.column_top - sums.row_top) * r.unit, sums.rests.column)
    return log_step(p, LogSum(0, sums.rests.row), column, (r.shift - sums.row_top) * r.unit, stats)


cdef inline int update_integers(
    Problem* p, const Batch* batch, bint wide, Statistics* stats
) noexcept nogil:
    """Log-sum-exp. In 32 bits, a shift known beforehand saves most sums the search for a top."""
    cdef Records* r = &p.records
    cdef bint shifted = not (wide or p.use_max)
    cdef RecordSums[LARGEST_BATCH] sums
    cdef float[LARGEST_BATCH] log_ratios
    cdef double per_log = 1 / (p.power * r.unit), half_units
    cdef int t
    if shifted:
        kernels.shifted_sums(&r.arrays, batch, <int32_t>r.shift, p.power * r.unit, sums, log_ratios)
    for t in range(batch.count):
        if shifted and are_usable(sums[t]):
            count_sums(p, sums[t].row, sums[t].column, stats)
            half_units = log_ratios[t] * per_log
        else:
            half_units = 2 * step_at_any_range(p, batch.vertices[t], stats) / r.unit
        if not take_step(r, batch.vertices[t], half_units, wide):
            return t
    return batch.count


cdef inline bint update_from_sums(Problem* p, Vertex k, RecordSums sums) noexcept nogil:
    """One update in 32 bits, for a caller that has summed the record. False if it does not fit."""
    cdef Records* r = &p.records
    if not are_usable(sums):
        return False
    if r.encoding == SINGLE:
        step_single(p, k, sums, &p.stats)
        return True
    count_sums(p, sums.row, sums.column, &p.stats)
    return take_step(r, k, log(sums.column / sums.row) / (p.power * r.unit), False)


cdef inline Index update_records(
    Problem* p, const Vertex* order, Index low, Index high, Statistics* total
) noexcept nogil:
    """Return the position of the first update that did not fit, or `high`."""
    cdef Encoding encoding = p.records.encoding
    cdef double vertices_per_neighbor = <double>p.n * p.n / p.records.arrays.start[p.n]
    cdef Index size = min(1 + <Index>(2 * vertices_per_neighbor) // CLASH_ODDS, <int>LARGEST_BATCH)
    cdef Statistics stats = total[0]
    cdef Vertex next_in_line
    cdef Batch batch = Batch(&next_in_line, 1, 0)  # in the order 0, 1, ... neighbours are adjacent
    cdef int done
    while low < high:
        next_in_line = <Vertex>low
        if order != NULL:
            batch = Batch(order + low, <int>min(size, high - low), high - low)
        if encoding == SINGLE:
            done = update_singles(p, &batch, &stats)
        elif encoding == NARROW:
            done = update_integers(p, &batch, False, &stats)
        else:
            done = update_integers(p, &batch, True, &stats)
        low += done
        if done < batch.count:
            break
    total[0] = stats
    return low
