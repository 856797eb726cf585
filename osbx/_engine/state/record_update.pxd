# Osborne's update on records. Each is false, and changes nothing, if its result would not fit.

from libc.math cimport fabs, logf, sqrtf
from libc.stdint cimport INT64_MIN, int64_t
from libc.stdlib cimport llabs

from osbx._engine.base.simd cimport LogSum, RecordSums, RecordTops, kernels
from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem, Records, Statistics
from osbx._engine.state.records cimport (
    NARROW_BITS, WIDE_BITS, entry_at, in_single_range, integer_x, set_integer_x,
)
from osbx._engine.state.update cimport count_sums, log_step


cdef enum:
    PIECE = 512  # entries that a kernel adds in its own precision; a hub takes several pieces


cdef inline bint update_single(Problem* p, Index k, Statistics* stats) noexcept nogil:
    cdef const Records* r = &p.records
    cdef float* scale = <float*>r.scaling[0]
    cdef Index e = r.start[k], end = r.start[k + 1]
    cdef double row = 0, column = 0
    cdef RecordSums piece
    while e < end:
        piece = kernels.single_sums(entry_at(r, e, False), <int>min(end - e, <Index>PIECE), scale)
        row += piece.row
        column += piece.column
        e += PIECE
    if not (in_single_range(row) & in_single_range(column)):
        return False
    count_sums(p, row * scale[k], column / scale[k], stats)
    scale[k] = sqrtf(<float>column / <float>row)
    return True


cdef inline RecordTops integer_tops(const Records* r, Index k, bint wide) noexcept nogil:
    cdef Index e = r.start[k], end = r.start[k + 1]
    cdef RecordTops tops = RecordTops(INT64_MIN, INT64_MIN), piece
    while e < end:
        piece = kernels.fixed_tops[wide](
            entry_at(r, e, wide), <int>min(end - e, <Index>PIECE), r.scaling[wide],
            integer_x(r, k, wide),
        )
        tops = RecordTops(max(tops.row, piece.row), max(tops.column, piece.column))
        e += PIECE
    return tops


cdef inline RecordSums integer_sums(
    const Problem* p, Index k, bint wide, RecordTops shifts
) noexcept nogil:
    cdef const Records* r = &p.records
    cdef Index e = r.start[k], end = r.start[k + 1]
    cdef RecordSums sums = RecordSums(0, 0), piece
    while e < end:
        piece = kernels.fixed_sums[wide](
            entry_at(r, e, wide), <int>min(end - e, <Index>PIECE), r.scaling[wide],
            integer_x(r, k, wide), &shifts, min(p.power * r.unit, 1e3),
        )
        sums.row += piece.row
        sums.column += piece.column
        e += PIECE
    return sums


cdef inline double integer_step(
    const Problem* p, Index k, bint wide, Statistics* stats
) noexcept nogil:
    """Log-sum-exp. A shift that is known beforehand saves most sums the search for their top."""
    cdef const Records* r = &p.records
    cdef RecordSums sums = RecordSums(1, 1)
    if not (wide or p.use_max):
        sums = integer_sums(p, k, wide, RecordTops(r.shift, r.shift))
        if in_single_range(sums.row) & in_single_range(sums.column):
            count_sums(p, sums.row, sums.column, stats)
            return logf(<float>sums.column / <float>sums.row) * (0.5 / p.power)
    cdef RecordTops tops = integer_tops(r, k, wide)
    if not p.use_max:
        sums = integer_sums(p, k, wide, tops)
    return log_step(
        p, LogSum(0, sums.row), LogSum((tops.column - tops.row) * r.unit, sums.column),
        (r.shift - tops.row) * r.unit, stats,
    )


cdef inline bint update_integer(Problem* p, Index k, bint wide, Statistics* stats) noexcept nogil:
    cdef Records* r = &p.records
    cdef double step = integer_step(p, k, wide, stats)
    if not fabs(step) < 2 * r.bound:
        return False
    # The paper's truncation: to the nearest multiple of the grid, which is a power of two.
    cdef int64_t halves = <int64_t>(step * (2 / r.unit))
    cdef int64_t x = integer_x(r, k, wide) + (((halves - (step < 0) + r.grid) >> 1) & -r.grid)
    if llabs(x) >= <int64_t>1 << (WIDE_BITS if wide else NARROW_BITS):
        return False
    set_integer_x(r, k, wide, x)
    return True
